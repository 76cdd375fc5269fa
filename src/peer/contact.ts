import * as v from 'valibot';

/** How to reach an agent's peer port. */
export interface Contact {
  id: string;
  host: string;
  port: number;
}

export const contactSchema = v.object({ id: v.string(), host: v.string(), port: v.number() });

export function contactOf({ id, host, port }: Contact): Contact {
  return { id, host, port };
}
