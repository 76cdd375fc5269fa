import * as v from 'valibot';
import { UserError } from '../../base/errors.ts';
import { decodeCbor, encodeCbor } from '../../base/formats/cbor.ts';
import { listOf } from '../../base/formats/schemas.ts';
import { authorityOf, type Endpoint, endpointOf, parseHttpUrl } from '../../http/index.ts';
import {
  bytesOfLength,
  compactText,
  fromCheckedText,
  toCheckedText,
} from '../../identity/index.ts';
import { INVITE_MAX_ADDRESSES, INVITE_MAX_CHARACTERS } from '../limits.ts';

const VERSION = 1;

export interface Invite {
  link: string;
  /** The inviter's public admin key. */
  authority: Buffer;
  /** Admits the first site that shows it. */
  token: Buffer;
  addresses: string[];
}

const address = v.pipe(
  v.string(),
  v.check((text) => parseEndpoint(text) !== undefined),
);
const payloadSchema = v.tuple([
  bytesOfLength(8),
  bytesOfLength(32),
  bytesOfLength(16),
  v.pipe(listOf(address, INVITE_MAX_ADDRESSES), v.minLength(1)),
]);

/** `HOST:PORT` or `[IPV6]:PORT`, where the host is one that could be dialled. */
export function parseEndpoint(typed: string): Endpoint | undefined {
  const [, port] = /^(?:\[[\da-f:.]+\]|[^\s/\\@:?#[\]%]{1,253}):(\d+)$/i.exec(typed) ?? [];
  const url = Number(port) > 0 ? parseHttpUrl(`http://${typed}`) : undefined;
  const endpoint = url && endpointOf(url);
  return endpoint && !['0.0.0.0', '::'].includes(endpoint.host) ? endpoint : undefined;
}

export function readAddresses(typed: string[]): string[] {
  if (typed.length > INVITE_MAX_ADDRESSES) {
    throw new UserError(`a link has at most ${INVITE_MAX_ADDRESSES} addresses`, 2);
  }
  return typed.map((text) => {
    const endpoint = parseEndpoint(text.trim());
    if (endpoint) return authorityOf(endpoint);
    throw new UserError(
      `--address must be HOST:PORT as the other site would dial it, such as school.example.org:3145, and not "${text}"`,
      2,
    );
  });
}

export function formatInvite({ link, authority, token, addresses }: Invite): string {
  const payload = encodeCbor([Buffer.from(link, 'hex'), authority, token, addresses]);
  return `mashsite${VERSION}${toCheckedText(payload)}`;
}

/** Takes an invite as pasted, like a community's key. */
export function parseInvite(pasted: string): Invite {
  const refuse = (cause: string): UserError => new UserError(`the invite ${cause}`, 2);
  if (pasted.length > INVITE_MAX_CHARACTERS) throw refuse('is far too long to be one');
  const compact = compactText(pasted);
  const [, version, body = ''] = /mashsite(\d)(.*)$/.exec(compact) ?? [];
  if (!version && /mash\d/.test(compact)) {
    throw refuse(
      'is a community\'s key, which is for "mashcache join"; "mashcache site invite" prints one for a link',
    );
  }
  if (!version) throw refuse('must start with "mashsite1"; "mashcache site invite" prints one');
  if (Number(version) !== VERSION) throw refuse('is from a newer mashcache; upgrade this one');
  const payload = fromCheckedText(body);
  if (!payload) throw refuse('is cut short or mistyped; copy all of it again');
  try {
    const [link, authority, token, addresses] = v.parse(payloadSchema, decodeCbor(payload));
    return { link: link.toString('hex'), authority, token, addresses };
  } catch {
    throw refuse('does not describe a link');
  }
}
