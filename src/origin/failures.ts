import { codeOf, HttpError, messageOf } from '../base/errors.ts';
import { formatDuration } from '../base/format.ts';

const PLAIN_WORDS: Record<string, string> = {
  ECONNREFUSED: 'refused the connection',
  ECONNRESET: 'closed the connection early',
  EPIPE: 'closed the connection early',
  EHOSTUNREACH: 'is unreachable',
  ENETUNREACH: 'is unreachable: this machine has no route to it',
  ENOTFOUND: 'is not known to DNS',
  EAI_AGAIN: 'could not be looked up: DNS does not answer',
  ETIMEDOUT: 'did not answer',
};

/** A failure of the whole host, as opposed to one request. */
export class UnreachableError extends HttpError {}

/** `who` is a host and port, never a URL: paths and queries may be secret. */
export function describeFailure(who: string, error: unknown): HttpError {
  if (error instanceof HttpError) return error;
  const code = codeOf(error) ?? '';
  const advice = /SELF_SIGNED|UNABLE_TO/.test(code) ? '; a private CA goes in origins.ca_file' : '';
  const what = PLAIN_WORDS[code] ?? `failed: ${messageOf(error).trim()}${advice}`;
  return new HttpError(code === 'ETIMEDOUT' ? 504 : 502, `${who} ${what}`);
}

export function unreachable(who: string, error: unknown): UnreachableError {
  const { status, message } = describeFailure(who, error);
  return new UnreachableError(status, message);
}

export function silence(who: string, waitedMs: number): UnreachableError {
  return new UnreachableError(504, `${who} sent nothing for ${formatDuration(waitedMs)}`);
}
