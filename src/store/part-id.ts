import { hash } from 'node:crypto';

// The last digit tells entries from segments, so that items can be counted without reading files.

export function entryId(key: string): string {
  return `${hashOf(key)}0`;
}

export function segmentId(generation: string, index: number): string {
  return `${hashOf(`${generation} ${index}`)}1`;
}

export function isEntryId(id: string): boolean {
  return id.endsWith('0');
}

export function hashOf(text: string): string {
  return hash('sha256', text).slice(0, 31);
}
