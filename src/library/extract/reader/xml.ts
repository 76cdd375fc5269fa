import { Parser } from 'htmlparser2';

/** Attributes go by their names without a prefix. */
export type Attributes = Record<string, string | undefined>;

interface XmlHandlers {
  open?(name: string, attributes: Attributes): void;
  text?(text: string): void;
  close?(name: string): void;
}

const withoutPrefix = (name: string): string => name.slice(name.indexOf(':') + 1);

/** Names come without their prefixes, which are the writer's to choose. No entity is expanded. */
export function walkXml(xml: string, { open, text, close }: XmlHandlers): void {
  const onopentag = (name: string, prefixed: Record<string, string>): void => {
    const attributes: Attributes = {};
    for (const key in prefixed) attributes[withoutPrefix(key)] = prefixed[key];
    open?.(withoutPrefix(name), attributes);
  };
  const onclosetag = (name: string): void => close?.(withoutPrefix(name));
  new Parser({ onopentag, ontext: text, onclosetag }, { xmlMode: true }).end(xml);
}

export function elementsNamed(xml: string, wanted: string): Attributes[] {
  const found: Attributes[] = [];
  walkXml(xml, { open: (name, attributes) => name === wanted && found.push(attributes) });
  return found;
}

/** The first title and language in Dublin Core, which EPUB and both kinds of Office file use. */
export function dublinCore(xml: string): { title?: string; language?: string } {
  const found: { title?: string; language?: string } = {};
  let field: keyof typeof found | undefined;
  walkXml(xml, {
    open(name) {
      field = (name === 'title' || name === 'language') && !found[name] ? name : undefined;
    },
    text(text) {
      if (field) found[field] = (found[field] ?? '') + text;
    },
    close() {
      field = undefined;
    },
  });
  return found;
}
