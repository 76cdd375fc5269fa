import { collect } from '../../src/base/bytes/body.ts';
import { HttpError } from '../../src/base/errors.ts';
import { fieldOf, isAboutTheNetwork, saysHtml } from '../../src/http/index.ts';
import type { OriginResponse } from '../../src/origin/index.ts';
import { OTA_ERROR_PAGE_BYTES } from '../limits.ts';
import type { Declined } from './image.ts';

const PASSED_HEADERS = ['content-type', 'www-authenticate', 'retry-after'];

/** What a device is told of an origin's answer that is not a file. */
export async function declinedBy({ status, headers, body }: OriginResponse): Promise<Declined> {
  const text = await collect(body, OTA_ERROR_PAGE_BYTES).catch(() => Buffer.alloc(0));
  // Arduino's older versions and Tasmota know only a 304 as "no update".
  if (status === 204 || status === 304) return { status: 304, headers: {}, text };
  if (status < 400) throw new HttpError(502, `the origin answered ${status} and sent no file`);
  const passed = PASSED_HEADERS.flatMap((name) => {
    const value = fieldOf(headers, name);
    return value === undefined ? [] : [[name, value]];
  });
  return { status, headers: Object.fromEntries(passed), text };
}

/** Whether the origin has taken back the file that it gave before. A 403 page may be a filter's. */
export function withdraws({ status, headers }: Declined): boolean {
  return status < 500 && !isAboutTheNetwork(status) && !(status === 403 && saysHtml(headers));
}
