/** Takes the text out of HTML, which may be a whole page or a few tags in a comment. */
import { createRequire } from 'node:module';
import type * as Entities from 'entities/decode';
import type * as HtmlParser from 'htmlparser2';
import type { Line } from '../../input/text.js';

/** The libraries are loaded only when a text needs them. */
const load = (name: string): unknown => createRequire(import.meta.url)(name);
let entities: typeof Entities | undefined;

export const withoutEntities = (text: string): string =>
  (entities ??= load('entities/decode') as typeof Entities).decodeHTMLStrict(text);

const BLOCKS =
  'html|body|p|div|pre|br|hr|li|[uod]l|d[dt]|table|t[rdh]|tbody|h[1-6]|blockquote|details|summary|textarea';
const HIDDEN = 'head|title|script|style|template';
const NAMES = `${BLOCKS}|${HIDDEN}|code|tt|samp|kbd|span|font|a|b|i|u|em|strong|small|mark|img|wbr|meta|link|thead|o:p`;
const IS_BLOCK = new RegExp(`^(?:${BLOCKS}|code)$`);
const IS_HIDDEN = new RegExp(`^(?:${HIDDEN})$`);
const TAG = String.raw`(?:\/?(?:${NAMES})(?:\/?>|\s|$)|!--|!doctype)`;
/** What shows that a line is HTML. Other tags in the middle of a line may be a program's own words, like "<a>". */
export const HTML_SIGN = new RegExp(String.raw`^\s*<${TAG}|<(?:br ?\/?|(?:pre|code)(?: [^<>]*)?|\/(?:${NAMES}))>`, 'i');
/** People paste logs between tags without escaping them, and "<ffff82d040200000>" is no tag. */
const NO_KNOWN_TAG = new RegExp(`<(?!${TAG})`, 'gi');
const NO_TAG = /<(?=[\da-f]{8,16}>|\/?(?:IRQ|TASK|NMI|EOI)>)/g;
/** Deeper elements are taken as not closed. */
const MAX_DEPTH = 500;
const SLICE_CHARACTERS = 1 << 12;

export class Html {
  private parser: HtmlParser.Parser | null = null;
  private open: string[] = [];
  private hidden = 0;
  private isInTag = false;
  private texts: string[] = [''];

  /** Whether the next line is inside an element. */
  get isOpen(): boolean {
    return this.open.length > 0;
  }

  /** The lines of text in a line of HTML. */
  read(line: Line): Line[] {
    const isPage = this.open.includes('html') || /^\s*<(?:!doctype|html)/i.test(line.text);
    const source = `${line.text.replace(isPage ? NO_TAG : NO_KNOWN_TAG, '&lt;')}\n`;
    for (let at = 0; at < source.length; at += SLICE_CHARACTERS) {
      if (this.open.length > MAX_DEPTH) this.reset();
      (this.parser ??= this.createParser()).write(source.slice(at, at + SLICE_CHARACTERS));
    }
    const texts = this.texts.flatMap((text) => text.split('\n')).filter((text) => text.trim() !== '');
    this.texts = [''];
    if (!this.isOpen) this.reset();
    const isCut = line.unterminated && this.isOpen && !line.text.endsWith('>');
    return texts.map((text, index) => ({ ...line, text, unterminated: isCut && index === texts.length - 1 }));
  }

  /** People often leave a tag open. Only a page and preformatted text go on after a blank line. */
  endParagraph(): void {
    if (!this.isInTag && !this.open.some((name) => name === 'html' || name === 'pre')) this.reset();
  }

  private reset(): void {
    [this.parser, this.open, this.hidden, this.isInTag] = [null, [], 0, false];
  }

  private createParser(): HtmlParser.Parser {
    return new (load('htmlparser2') as typeof HtmlParser).Parser({
      onopentagname: (name) => {
        this.isInTag = true;
        this.open.push(name);
        if (IS_HIDDEN.test(name)) this.hidden++;
        if (IS_BLOCK.test(name)) this.texts.push('');
      },
      onopentag: () => {
        this.isInTag = false;
      },
      onclosetag: (name) => {
        this.open.pop();
        if (IS_HIDDEN.test(name)) this.hidden--;
        if (IS_BLOCK.test(name)) this.texts.push('');
      },
      ontext: (text) => {
        if (this.hidden === 0) this.texts.push((this.texts.pop() ?? '') + text);
      },
    });
  }
}
