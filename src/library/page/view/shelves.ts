// The front page: the collections, and how to search.
import { counted, type Html, html } from './html.ts';

export interface Shelf {
  name: string;
  version: number;
  /** Absent if it has no index, or that has yet to be read. */
  documents?: number;
}

/** The style sheet has so many colours for collections. */
const TONES = 6;

export const TIPS = html`<section class="tips">
  <h2>How to search</h2>
  <dl>
  <dt>plant cells</dt><dd>The best matches, in any form of the words</dd>
  <dt>"speed of light"</dt><dd>These words, in this order</dd>
  <dt>mercury -planet</dt><dd>Leave out what has a word</dd>
  <dt>waves in:physics</dt><dd>Only one collection</dd>
  </dl>
  </section>`;

export function renderShelves(collections: Shelf[]): Html {
  if (collections.length === 0) {
    return html`<section class="notice"><h2>Nothing is published.</h2>
      <p>An admin adds a folder with <code>mashcache publish FOLDER --name NAME</code>.</p></section>`;
  }
  return html`<h2>Collections</h2>
    <ul class="shelves">${collections.map(renderShelf)}</ul>
    ${TIPS}`;
}

/** Its link is that of the plain listing, which mirroring tools follow. */
function renderShelf({ name, version, documents }: Shelf, place: number): Html {
  const [initial = ''] = name;
  const size = documents === undefined ? `Version ${version}` : counted(documents, 'document');
  return html`<li><a class="shelf" href="./${encodeURIComponent(name)}/" title="${name}/">
    <span class="cover tone-${place % TONES}" aria-hidden="true">${initial.toUpperCase()}</span>
    <span><b dir="auto">${name}</b><small>${size}</small></span>
    </a></li>`;
}
