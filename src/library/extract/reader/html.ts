import { Parser } from 'htmlparser2';
import { type Reading, tidy, unwrap } from './reading.ts';

const ZERO_WIDTH_SPACE = '\u200b';

const setOf = (names: string): Set<string> => new Set(names.split(/\s+/));

/** Any other element parts words, and starts a line. */
const INLINE = setOf(`a abbr acronym b bdi bdo big cite code data del dfn em font i ins kbd mark
  nobr q rb ruby s samp small span strike strong sub sup time tt u var wbr`);
/** These part words within a line. */
const CELLS = setOf('td th img label input math mi mn mo mrow');
const UNSEEN = setOf(`script style template noscript iframe object svg select title rt rp
  annotation annotation-xml`);

const NAVIGATION_ROLES = setOf('navigation search menu menubar contentinfo doc-pagelist');
/** What DocBook, Sphinx, MediaWiki and most themes call it, as a class, an id or an element. */
const NAVIGATION_NAMES = setOf(`nav navbar navigation navheader navfooter docnav breadcrumb
  breadcrumbs sphinxsidebar headerlink skip-link navbox mw-editsection mw-jump-link footer`);

function isNavigation(name: string, { role = '', id = '', class: classes }: Attributes): boolean {
  if (name === 'html' || name === 'body' || name === 'main') return false;
  if (NAVIGATION_NAMES.has(name) || NAVIGATION_ROLES.has(role) || NAVIGATION_NAMES.has(id))
    return true;
  return classes?.split(' ').some((each) => NAVIGATION_NAMES.has(each)) ?? false;
}

type Attributes = Record<string, string | undefined>;

/** The text that a reader sees, less the navigation and footers that are the same on every page. */
export function readHtml(html: string): Reading {
  const reading = readElements(html, isNavigation);
  // A page may be all links, or have left its <nav> open.
  return reading.text === '' ? readElements(html, () => false) : reading;
}

function readElements(html: string, isLeftOut: typeof isNavigation): Reading {
  const page = new PageReader(isLeftOut);
  // As in XHTML, where <script/> and <title/> would otherwise swallow the page.
  new Parser(page, { recognizeSelfClosing: true }).end(html);
  return page.reading();
}

/** Takes the parser's events. */
class PageReader {
  private readonly parts: string[] = [];
  /** The text of the first of each, best first. */
  private readonly titles = new Map(['title', 'h1', 'h2'].map((name) => [name, '']));
  private language: string | undefined;
  private depth = 0;
  /** The depth of the element that is being passed over, or 0. */
  private leftOutAt = 0;
  private titling: { name: string; depth: number; text: string } | undefined;
  private isRaised = false;

  constructor(private readonly isLeftOut: typeof isNavigation) {}

  reading(): Reading {
    const { titles, language, parts } = this;
    return { titles: [...titles.values()], language, text: tidy(parts.join('')) };
  }

  onopentag(name: string, attributes: Attributes): void {
    const depth = ++this.depth;
    this.partWords(name);
    if (this.leftOutAt) return;
    this.language ||= declaredLanguage(name, attributes);
    this.isRaised ||= name === 'sup';
    if (this.titles.get(name) === '') this.titling = { name, depth, text: '' };
    if (UNSEEN.has(name) || this.isLeftOut(name, attributes)) this.leftOutAt = depth;
  }

  ontext(text: string): void {
    if (this.titling?.name === 'title') this.titling.text += text;
    if (this.leftOutAt) return;
    // A footnote's number is no part of the word before it.
    if (this.isRaised && /^\d/.test(text)) this.add(ZERO_WIDTH_SPACE);
    this.isRaised = false;
    this.add(unwrap(text));
  }

  onclosetag(name: string): void {
    if (this.titling?.depth === this.depth) {
      this.titles.set(this.titling.name, this.titling.text.trim());
      this.titling = undefined;
    }
    if (this.leftOutAt === this.depth--) this.leftOutAt = 0;
    this.partWords(name);
  }

  private partWords(name: string): void {
    if (!this.leftOutAt && !INLINE.has(name)) this.add(CELLS.has(name) ? ' ' : '\n');
  }

  private add(text: string): void {
    this.parts.push(text);
    if (this.titling) this.titling.text += text;
  }
}

function declaredLanguage(name: string, attributes: Attributes): string | undefined {
  if (name === 'html' || name === 'body') return attributes.lang ?? attributes['xml:lang'];
  const isHeader = attributes['http-equiv']?.toLowerCase() === 'content-language';
  return isHeader ? attributes.content : undefined;
}
