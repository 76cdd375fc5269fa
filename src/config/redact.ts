/** A value as it may be printed: without passwords, tokens or keys. */
export function redact(path: string, value: unknown): unknown {
  if (value === undefined) return undefined;
  if (/(password|secret|token)s?(\.|$)/.test(path)) return '***';
  if (Array.isArray(value)) return value.map((entry) => redact(path, entry));
  if (typeof value === 'object' && value !== null && !(value instanceof Date)) {
    return Object.fromEntries(
      Object.entries(value).map(([name, entry]) => [name, redact(`${path}.${name}`, entry)]),
    );
  }
  if (typeof value !== 'string') return value;
  // The @ of a path, as in a scoped package's URL, hides nothing.
  if (/^https?:\/\/[\w.-]+(:\d+)?\//i.test(value)) return value;
  return value
    .replace(/^((?:[^/]*\/\/)?)[^@]*(?:@[^@/]*)*@/, (match, scheme: string) =>
      match.slice(scheme.length).includes(':') || scheme ? `${scheme}***@` : match,
    )
    .replace(/mash\d[a-z2-7]{40,}/gi, '***');
}

export function showValue(path: string, value: unknown): string {
  return JSON.stringify(redact(path, value)) ?? 'unset';
}
