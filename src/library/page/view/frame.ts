// What every page of the library has: the head, and the search box.
import { createHash } from 'node:crypto';
import { Html, html } from './html.ts';
import icon from './icon.svg?raw';
import style from './style.css?raw';

const ICON = `data:image/svg+xml;base64,${btoa(icon)}`;

/** No script runs, and nothing is fetched, whatever a document or a query holds. */
export const CONTENT_POLICY =
  `default-src 'none'; style-src 'sha256-${createHash('sha256').update(style).digest('base64')}';` +
  " img-src data:; form-action 'self'; base-uri 'none'";

export interface Frame {
  /** Absent on the front page. */
  title?: string;
  /** Of all collections, and of those that are searched. */
  names: string[];
  chosen: string[];
  /** What the box holds. */
  typed: string;
}

export function renderPage(frame: Frame, content: Html): string {
  const { title } = frame;
  return html`<!doctype html>
    <html lang="en">
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title && `${title} – `}Library</title>
    <link rel="icon" href="${ICON}">
    <style>${new Html(style)}</style>
    <header class="${title ? 'brief' : 'welcome'}">
    ${title ? html`<a class="name" href="./"><img src="${ICON}" alt="">Library</a>` : WELCOME}
    ${renderForm(frame)}
    </header>
    <main>${content}</main>
    </html>`.markup;
}

const WELCOME = html`<h1 class="name"><img src="${ICON}" alt="">Library</h1>
  <p>Search inside everything that is published here. It works without the internet.</p>`;

function renderForm({ names, chosen, typed }: Frame): Html {
  const choice = chosen.join(',');
  const options = [...new Set([...names, choice])]
    .filter(Boolean)
    .map((name) => html`<option value="${name}"${name === choice && ' selected'}>${name}</option>`);
  const menu = html`<label class="scope">Search in
    <select name="in"><option value="">all collections</option>${options}</select></label>`;
  return html`<form role="search" action="./">
    <div class="box">
    <input type="search" name="q" value="${typed}" dir="auto" placeholder="Search the library"
      aria-label="Search the library" autocomplete="off" autocapitalize="none" enterkeyhint="search">
    <button type="submit" aria-label="Search"><svg viewBox="0 0 24 24" aria-hidden="true">
    <circle cx="10.5" cy="10.5" r="6.5"/><path d="m15.5 15.5 5 5"/></svg></button>
    </div>
    ${(options.length > 1 || choice !== '') && menu}
    </form>`;
}
