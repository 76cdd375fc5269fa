import { formatBytes } from '../../../base/format.ts';
import { linkTo } from '../enquiry.ts';
import type { Enquiry, Finding, Findings } from '../types.ts';
import { counted, type Html, html } from './html.ts';
import { TIPS } from './shelves.ts';

export function renderProblem(message: string): Html {
  return html`<section class="notice" role="alert"><h1>That search did not work</h1>
    <p>${message.charAt(0).toUpperCase()}${message.slice(1)}.</p></section>
    ${TIPS}`;
}

export function renderFindings(enquiry: Enquiry, findings: Findings): Html {
  const { results, suggestion } = findings;
  const respelt = suggestion && linkTo({ ...enquiry, text: suggestion, offset: 0 });
  const render = enquiry.kind === 'glob' ? renderName : renderDocument;
  const list = html`<h1 class="summary">${summaryOf(enquiry, findings)}</h1>
    <ol class="results" start="${enquiry.offset + 1}">${results.map(render)}</ol>`;
  return html`
    ${respelt && html`<p class="suggestion">Did you mean <a href="${respelt}" dir="auto">${suggestion}</a>?</p>`}
    ${results.length > 0 ? list : renderNothing(enquiry)}
    ${caveatsOf(findings).map((caveat) => html`<p class="caveat">${caveat}</p>`)}
    ${renderPaging(enquiry, findings)}
    ${results.length === 0 && enquiry.kind === 'q' && TIPS}`;
}

function summaryOf({ kind, text, offset }: Enquiry, { results, total, hasMore }: Findings): Html {
  const range = `${offset + 1}–${offset + results.length}`;
  if (kind === 'like') return html`Documents like <bdi>${text}</bdi>`;
  if (kind === 'q')
    return html`${(offset > 0 || hasMore) && `${range} of `}${counted(total, 'result')}`;
  const files = offset > 0 || hasMore ? `Files ${range}` : counted(total, 'file');
  return html`${files} named <bdi>${text}</bdi>`;
}

function renderNothing(enquiry: Enquiry): Html {
  const { kind, text, collections, offset } = enquiry;
  const heading = kind === 'like' ? 'Nothing is like' : 'Nothing matches';
  const everywhere = linkTo({ ...enquiry, collections: [], offset: 0 });
  const advice =
    collections.length > 0
      ? html`<a href="${everywhere}">Look in all collections</a>`
      : html`${kind === 'q' && 'Try other words, or '}<a href="./">browse the collections</a>`;
  return html`<section class="notice">
    <h1>${offset > 0 ? 'There are no more results for' : heading} <bdi>${text}</bdi></h1>
    <p>${advice}</p></section>`;
}

function caveatsOf({ isPartial, unindexed = [] }: Findings): string[] {
  return [
    isPartial ? 'Some of the library could not be searched just now, so there may be more.' : '',
    unindexed.length > 0 ? `Not yet indexed, and so not searched: ${unindexed.join(', ')}.` : '',
  ].filter(Boolean);
}

function renderDocument(finding: Finding): Html {
  const { collection, path, page, site, snippet, url } = finding;
  const format = /\.(pdf|epub|docx|pptx|xlsx|od[tps])$/i.exec(path)?.[1]?.toUpperCase();
  const like = linkTo({ kind: 'like', text: `${collection}/${path}` });
  return html`<li class="result">
    ${renderPlace(finding)}
    ${renderTitle(finding)}
    ${snippet && html`<p class="snippet" dir="auto">${marked(finding)}</p>`}
    <p class="facts">
    ${format && html`<span class="tag">${format}</span>`}
    ${page && url ? html`<a class="tag" href="${url}">Page ${page}</a>` : false}
    ${site ? html`<span class="tag">At ${site}</span>` : html`<a class="like" href="${like}">More like this</a>`}
    </p>
    </li>`;
}

function renderName(finding: Finding): Html {
  return html`<li class="result file"><div>${renderPlace(finding)}${renderTitle(finding)}</div>
    <small>${finding.length === undefined ? '' : formatBytes(finding.length)}</small></li>`;
}

function renderPlace({ collection, path }: Finding): Html {
  return html`<p class="place"><b><bdi>${collection}</bdi></b> / <bdi>${path}</bdi></p>`;
}

function renderTitle({ title, url }: Finding): Html {
  return html`<h2 class="title" dir="auto">${url ? html`<a href="${url}">${title}</a>` : title}</h2>`;
}

function marked({ snippet, marks }: Finding): Html {
  let copied = 0;
  const pieces = marks.map(([start, end]) => {
    const piece = html`${snippet.slice(copied, start)}<mark>${snippet.slice(start, end)}</mark>`;
    copied = end;
    return piece;
  });
  return html`${pieces}${snippet.slice(copied).replace(/ …$/, '\u00a0…')}`;
}

function renderPaging(enquiry: Enquiry, { results, hasMore }: Findings): Html | false {
  const { offset, limit } = enquiry;
  if (offset === 0 && !hasMore) return false;
  const previous = linkTo({ ...enquiry, offset: Math.max(0, offset - limit) });
  const next = linkTo({ ...enquiry, offset: offset + results.length });
  return html`<nav aria-label="Pages of results">
    ${offset > 0 && html`<a class="turn" rel="prev" href="${previous}">Previous</a>`}
    ${hasMore && html`<a class="turn" rel="next" href="${next}">Next</a>`}
    </nav>`;
}
