/** Strings always become text nodes: names and URLs come from the network. */
export type Child = Node | string | false | undefined;

export function html(tag: string, className: string, ...children: Child[]): HTMLElement {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...present(children));
  return element;
}

export function svg(
  tag: string,
  attributes: Record<string, string | number>,
  ...children: Child[]
): SVGElement {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...present(children));
  return element;
}

export function byId(id: string): HTMLElement {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/** Leaves alone a part that is unchanged, or whose text the reader is selecting. */
export function show(id: string, ...children: Child[]): void {
  const place = byId(id);
  const selection = getSelection();
  if (selection?.isCollapsed === false && place.contains(selection.anchorNode)) return;
  const next = place.cloneNode() as HTMLElement;
  next.append(...present(children));
  if (!next.isEqualNode(place)) place.replaceChildren(...next.childNodes);
}

/** Radio buttons, which the keyboard already knows how to work. The first is chosen. */
export function offerChoices<Choice extends { label: string }>(
  id: string,
  choices: readonly Choice[],
  onChoose: (choice: Choice) => void,
): void {
  const labels = choices.map((choice, index) => {
    const input = document.createElement('input');
    Object.assign(input, { type: 'radio', name: id, checked: index === 0 });
    input.addEventListener('change', () => onChoose(choice));
    return html('label', '', input, choice.label);
  });
  byId(id).replaceChildren(...labels);
}

/** Sets what stands between backticks as code. */
export function withCode(text: string): Child[] {
  return text.split('`').map((part, index) => (index % 2 ? html('code', '', part) : part));
}

/** A bar that is `share` full. */
export function meter(share: number): HTMLElement {
  const fill = html('span', '');
  fill.style.width = `${Math.min(100, share * 100).toFixed(1)}%`;
  return html('div', 'meter', fill);
}

/** A bar in parts, each with its class and its share of the whole. */
export function split(parts: [className: string, share: number][]): HTMLElement {
  const spans = parts.map(([className, share]) => slice(className, share));
  return html('div', 'split', ...spans);
}

export function slice(className: string, share: number): HTMLElement {
  const span = html('span', `slice ${className}`);
  span.style.flexBasis = `${(share * 100).toFixed(1)}%`;
  return span;
}

export function facts(pairs: string[][]): HTMLElement {
  const fact = ([name, value]: string[]): HTMLElement =>
    html('div', '', html('dt', '', name), html('dd', '', value));
  return html('dl', '', ...pairs.map(fact));
}

export function table(header: string[], rows: Child[][]): HTMLElement {
  const row = (tag: string, cells: Child[]): HTMLElement =>
    html('tr', '', ...cells.map((cell) => html(tag, '', cell)));
  return html(
    'table',
    '',
    html('thead', '', row('th', header)),
    html('tbody', '', ...rows.map((cells) => row('td', cells))),
  );
}

function present(children: Child[]): (Node | string)[] {
  return children.filter((child) => child !== false && child !== undefined);
}
