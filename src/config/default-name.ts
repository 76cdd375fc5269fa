import { hostname } from 'node:os';

export function defaultName(): string {
  const [label = ''] = hostname().split('.');
  return label.replace(/[^\w-]+/g, '-').slice(0, 63) || 'mashcache';
}
