/** Reads the subjects that the page itself writes. */
function numberIn(form: RegExp, subject: string | undefined): number | undefined {
  const found = form.exec(subject ?? '')?.[1];
  return found === undefined ? undefined : Number(found);
}

export const frameIn = (subject: string | undefined): number | undefined => numberIn(/^frame (0x[\da-f]+)$/, subject);

export const domainIn = (subject: string | undefined): number | undefined => numberIn(/^domain (\d{1,5})$/, subject);
