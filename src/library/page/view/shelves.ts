// The front page: the collections, and how to search.
import type { ListedCollection } from '../../../publish/index.ts';
import { type Html, html } from './html.ts';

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

export function renderShelves(collections: ListedCollection[]): Html {
  if (collections.length === 0) {
    return html`<section class="notice"><h2>Nothing is published.</h2>
      <p>An admin adds a folder with <code>mashcache publish FOLDER --name NAME</code>.</p></section>`;
  }
  return html`<h2>Collections</h2>
    <ul class="shelves">${collections.map(renderShelf)}</ul>
    ${TIPS}`;
}

/** Its link is that of the plain listing, which mirroring tools follow. */
function renderShelf({ name, version }: ListedCollection, place: number): Html {
  const [initial = ''] = name;
  return html`<li><a class="shelf" href="./${encodeURIComponent(name)}/" title="${name}/">
    <span class="cover tone-${place % TONES}" aria-hidden="true">${initial.toUpperCase()}</span>
    <span><b dir="auto">${name}</b><small>Version ${version}</small></span>
    </a></li>`;
}
