import { Parser } from 'htmlparser2';
import { type Reading, tidy, unwrap } from './reading.ts';

const setOf = (names: string): Set<string> => new Set(names.split(/\s+/));

/** Any other element parts words, and starts a line. */
const INLINE = setOf(`a abbr acronym b bdi bdo big cite code data del dfn em font i ins kbd mark
  nobr q rb ruby s samp small span strike strong sub sup time tt u var wbr`);
/** These part words within a line. */
const CELLS = setOf('td th img label input math mi mn mo mrow');
const UNSEEN = setOf(`script style template noscript iframe object svg select title rt rp
  annotation annotation-xml`);

const NAVIGATION_ROLES = setOf('navigation search menu menubar doc-pagelist');
/** What DocBook, Sphinx, MediaWiki and most themes call it, as a class or an id. */
const NAVIGATION_NAMES = setOf(`nav navbar navigation navheader navfooter docnav breadcrumb
  breadcrumbs sphinxsidebar headerlink skip-link navbox mw-editsection mw-jump-link`);

function isNavigation(name: string, { role = '', id = '', class: classes }: Attributes): boolean {
  if (name === 'html' || name === 'body' || name === 'main') return false;
  if (name === 'nav' || NAVIGATION_ROLES.has(role) || NAVIGATION_NAMES.has(id)) return true;
  return classes?.split(' ').some((each) => NAVIGATION_NAMES.has(each)) ?? false;
}

type Attributes = Record<string, string | undefined>;

/** The text that a reader sees, less the navigation that is the same on every page. */
export function readHtml(html: string): Reading {
  const reading = readElements(html, isNavigation);
  // A page may be all links, or have left its <nav> open.
  return reading.text === '' ? readElements(html, () => false) : reading;
}

function readElements(html: string, isLeftOut: typeof isNavigation): Reading {
  const parts: string[] = [];
  let title: string | undefined;
  let heading: string | undefined;
  let language: string | undefined;
  let depth = 0;
  /** The depths of the elements that are being passed over, or taken as the title or heading. */
  let leftOutAt = 0;
  let titleAt = 0;
  let headingAt = 0;
  let headingStart = 0;
  const part = (name: string): void => {
    if (!leftOutAt && !INLINE.has(name)) parts.push(CELLS.has(name) ? ' ' : '\n');
  };
  const parser = new Parser(
    {
      onopentag(name, attributes: Attributes) {
        depth++;
        part(name);
        if (leftOutAt) return;
        if (name === 'html' || name === 'body')
          language ||= attributes.lang ?? attributes['xml:lang'];
        if (attributes['http-equiv']?.toLowerCase() === 'content-language') {
          language ||= attributes.content;
        }
        if (name === 'title' && title === undefined) [title, titleAt] = ['', depth];
        if (/^h[12]$/.test(name) && !heading) [headingAt, headingStart] = [depth, parts.length];
        if (UNSEEN.has(name) || isLeftOut(name, attributes)) leftOutAt = depth;
      },
      ontext(text) {
        if (titleAt) title += text;
        else if (!leftOutAt) parts.push(unwrap(text));
      },
      onclosetag(name) {
        if (depth === headingAt)
          [heading, headingAt] = [parts.slice(headingStart).join('').trim(), 0];
        if (depth === titleAt) titleAt = 0;
        if (depth === leftOutAt) leftOutAt = 0;
        part(name);
        depth--;
      },
    },
    // As in XHTML, where <script/> and <title/> would otherwise swallow the page.
    { recognizeSelfClosing: true },
  );
  parser.end(html);
  return { titles: [title, heading], language, text: tidy(parts.join('')) };
}
