import icon from './page/icon.svg?raw';
import page from './page/index.html?raw';
import script from './page/main.ts?browser';
import style from './page/style.css?raw';

export const ASSETS = new Map([
  ['/_/', { type: 'text/html', body: page }],
  ['/_/main.js', { type: 'text/javascript', body: script }],
  ['/_/style.css', { type: 'text/css', body: style }],
  ['/_/icon.svg', { type: 'image/svg+xml', body: icon }],
]);
