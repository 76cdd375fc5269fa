import { within } from '../../base/async/deadline.ts';
import { HttpError, UserError } from '../../base/errors.ts';
import type { HttpRequest } from '../../gateway/index.ts';
import type { Resource } from '../../http/index.ts';
import { textResource } from '../../publish/index.ts';
import { parametersOf, readEnquiry } from './enquiry.ts';
import { find } from './find.ts';
import { SIZES_WAIT_MS } from './limits.ts';
import type { Enquiry, Findings, ReaderParts } from './types.ts';
import { CONTENT_POLICY, type Frame, renderPage } from './view/frame.ts';
import { renderFindings, renderProblem } from './view/results.ts';
import { renderShelves } from './view/shelves.ts';

interface Outcome {
  enquiry?: Enquiry;
  findings?: Findings;
  problem?: HttpError;
}

/** Undefined for a program that asks for the collections as JSON, which the plain listing gives. */
export async function frontPage(
  request: HttpRequest,
  parts: ReaderParts,
): Promise<Resource | undefined> {
  const parameters = parametersOf(request.url);
  const outcome = await outcomeOf(parameters, parts);
  const { findings, problem } = outcome;
  if (!request.headers.accept?.includes('application/json')) {
    return respond(outcome, 'text/html; charset=utf-8', await htmlOf(outcome, parameters, parts));
  }
  const body = problem ? { error: problem.message } : findings;
  return body && respond(outcome, 'application/json', JSON.stringify(body));
}

/** A failure is answered here, and not thrown, so that nothing of a query reaches the log. */
async function outcomeOf(parameters: URLSearchParams, parts: ReaderParts): Promise<Outcome> {
  let enquiry: Enquiry | undefined;
  try {
    enquiry = readEnquiry(parameters);
    return { enquiry, findings: enquiry && (await find(enquiry, parts)) };
  } catch (error) {
    if (error instanceof HttpError) return { enquiry, problem: error };
    if (error instanceof UserError) return { enquiry, problem: new HttpError(400, error.message) };
    throw error;
  }
}

async function htmlOf(
  outcome: Outcome,
  parameters: URLSearchParams,
  parts: ReaderParts,
): Promise<string> {
  const { enquiry, findings, problem } = outcome;
  const collections = parts.collections.list();
  const frame: Frame = {
    names: collections.map(({ name }) => name),
    chosen: parameters.getAll('in').filter(Boolean),
    typed: parameters.get('q') ?? '',
  };
  if (problem) return renderPage({ ...frame, title: 'Search' }, renderProblem(problem.message));
  if (enquiry?.text && findings) {
    return renderPage({ ...frame, title: enquiry.text }, renderFindings(enquiry, findings));
  }
  const sizes = await within(
    SIZES_WAIT_MS,
    parts.searcher.sizes().catch(() => undefined),
  );
  const shelves = collections.map((each) => ({ ...each, documents: sizes?.get(each.name) }));
  return renderPage(frame, renderShelves(shelves));
}

function respond({ enquiry, problem }: Outcome, type: string, text: string): Resource {
  const headers = {
    'content-type': type,
    // No cache on the way may keep what somebody looked for.
    'cache-control': enquiry || problem ? 'private, no-cache' : 'no-cache',
    'content-security-policy': CONTENT_POLICY,
    'referrer-policy': 'no-referrer',
    'x-content-type-options': 'nosniff',
    vary: 'Accept',
    ...(problem?.status === 503 && { 'retry-after': '2' }),
  };
  return { ...textResource(problem?.status ?? 200, headers, text), isOwnPage: true };
}
