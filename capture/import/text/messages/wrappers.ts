/** What other programs put around a message: the escapes of a string, and prefixes that name a domain. */
import { isGuestId, type DomId } from '../../../../domain/ids.js';

/** As JSON, OCaml and Python write them, at any depth of nesting, and as rsyslog writes a newline. */
const ESCAPE = /\\{1,16}(?:u00([2-7][\da-fA-F])|(["'/nrt]))|#012/g;
const ESCAPED_SPACES: Readonly<Record<string, string>> = { n: '\n', r: ' ', t: ' ' };

/** The lines of a string that was printed with its escapes. Any other text is one line. */
export function unescapedLines(text: string): string[] {
  if (!text.includes('\\') && !text.includes('#012')) return [text];
  const plain = text.replace(ESCAPE, (_, code: string | undefined, letter: string | undefined = 'n') =>
    code === undefined ? (ESCAPED_SPACES[letter] ?? letter) : String.fromCharCode(parseInt(code, 16)),
  );
  return plain.split('\n').map((line) => line.trim());
}

function domainIn(pattern: RegExp, text: string): DomId | null {
  const id = Number(pattern.exec(text)?.[1]);
  return isGuestId(id) ? id : null;
}

/** libxl's "Domain 6:", libxc's "d6:", xenopsd's "domid = 6", and the names under which XAPI's helpers log. */
const TOOLSTACK_DOMAIN =
  /(?:\bDomain (?=\d+:)|\bxc: \w+: d(?=\d+:)|\bdomid ?[=:] ?|\b(?:qemu-dm|xenguest|emu-manager)-)(\d{1,5})\b/;
/** A backend's device, like vbd-6-51712 or vif6.0, has the domain of its frontend in its name. */
const BACKEND_DOMAIN = /(?:\b[a-z\d]+-(?=\d+-\d+(?::| vif))|\bvif(?=\d+\.\d+:)|\bbackend\/\w+\/(?=\d+\/))(\d{1,5})/;

export const toolstackDomain = (prefix: string): DomId | null => domainIn(TOOLSTACK_DOMAIN, prefix);
export const frontendDomain = (message: string): DomId | null => domainIn(BACKEND_DOMAIN, message);

/** Xen puts "(d7)" before each line that a guest prints. */
export const printingGuest = (prefix: string): DomId | null => domainIn(/\(d(\d{1,5})\) /, prefix);

/** A request to XenStore or a node of it, in a form that no format reads. */
const BEFORE_VALUE =
  /\/local\/domain\/\d+\/\S{0,300} (?:=|<-) |(?:^|\s)[AD]\d+(?:\.\d+)? +(?:write|reply|w event) |\b(?:WRITE|READ) \(/;

/** Whether the text after `prefix` is a value in XenStore, which a guest may have chosen. */
export const isBeforeStoredValue = (prefix: string): boolean => BEFORE_VALUE.test(prefix);
