import { LRUCache } from 'lru-cache';
import { HttpError } from '../../base/errors.ts';
import {
  credentialOf,
  type HeaderMap,
  isCredentialField,
  parseHttpUrl,
  type UrlPolicy,
  withoutCredentials,
} from '../../http/index.ts';
import type { Origin } from '../../origin/index.ts';
import { isOutage } from '../kit/responses.ts';
import { SOURCE_NOTES, SOURCE_REFUSAL_MEMORY_MS } from '../limits.ts';
import { type Answer, askBatch, type Batch, type Grant } from './batch.ts';

/** Where one object can be fetched for a while. */
export interface Permit {
  link: NonNullable<UrlPolicy['link']>;
  /** The server gives it to anyone. */
  isPublic: boolean;
}

export function loginIn(headers: HeaderMap): HeaderMap {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => isCredentialField(name)));
}

const keyOf = (headers: HeaderMap, url: string): string => `${credentialOf(headers)} ${url}`;

/** Asks the server what a client may have, and remembers the links until the client comes for them. */
export class Access {
  /** Both by login and URL. */
  private readonly permits = new LRUCache<string, Permit>({
    max: SOURCE_NOTES,
    ttl: SOURCE_REFUSAL_MEMORY_MS,
  });
  private readonly needsLogin = new LRUCache<string, true>({
    max: SOURCE_NOTES,
    ttl: SOURCE_REFUSAL_MEMORY_MS,
  });

  constructor(private readonly origin: Origin) {}

  permitFor(headers: HeaderMap, objectUrl: string): Permit | undefined {
    return this.permits.get(keyOf(headers, objectUrl));
  }

  /** Tries without the login first, so that what is public is shared. */
  async ask(batch: Batch): Promise<Answer> {
    const repository = keyOf(batch.headers, batch.objectsUrl);
    if (credentialOf(batch.headers) && !this.needsLogin.has(repository)) {
      const open = await this.askAnonymously(batch);
      if (open?.grants?.every(({ actions }) => actions?.download))
        return this.remember(batch, open);
      if (open && !isOutage(open.response)) this.needsLogin.set(repository, true);
    }
    return this.remember(batch, await askBatch(this.origin, batch));
  }

  private askAnonymously(batch: Batch): Promise<Answer | undefined> {
    const headers = withoutCredentials(batch.headers);
    return askBatch(this.origin, { ...batch, headers }).catch((error: unknown) => {
      // A login would not make a silent origin answer.
      if (error instanceof HttpError && error.status !== 504) return undefined;
      throw error;
    });
  }

  private remember(batch: Batch, answer: Answer): Answer {
    const { grants = [], isPublic } = answer;
    for (const grant of grants) {
      const key = keyOf(batch.headers, batch.objectsUrl + grant.oid);
      const link = linkIn(grant, batch.objectsUrl, isPublic ? {} : loginIn(batch.headers));
      if (link) this.permits.set(key, { link, isPublic });
      else this.permits.delete(key);
    }
    return answer;
  }
}

function linkIn(grant: Grant, objectsUrl: string, login: HeaderMap): UrlPolicy['link'] {
  const action = grant.actions?.download;
  const url = action && parseHttpUrl(action.href);
  if (!url) return undefined;
  const given = Object.entries(action.header ?? {}).map(([name, value]) => [
    name.toLowerCase(),
    value,
  ]);
  // As the client would, send the login to the same server unless the link is said to be enough.
  const takesLogin = !grant.authenticated && url.origin === new URL(objectsUrl).origin;
  return { url: url.href, headers: { ...(takesLogin && login), ...Object.fromEntries(given) } };
}
