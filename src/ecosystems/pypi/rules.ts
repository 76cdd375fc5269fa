import { type CacheRequest, hasBinaryName, type Resource } from '../../http/index.ts';
import { Links } from '../kit/links.ts';
import { isJson } from '../kit/responses.ts';
import { decoded, getDocument, rewrittenOnce } from '../kit/rewriting.ts';
import {
  header,
  linkedPolicy,
  MUTABLE,
  type RoutedRequest,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';
import { editPage, JSON_FORM, normalise } from './pages.ts';

const HTML_FORM = 'application/vnd.pypi.simple.v1+html';
const FILE = /-v?\d[^/]*\.(whl|tar\.gz|tar\.bz2|tar\.xz|tgz|zip|egg)(\.metadata)?$/;
const PROJECT_PAGE = /(\/\+?simple\/)([\w.-]+)\/?$/;
const INDEX_ROOT = /\/\+?simple\/?$/;

export function pypiSource({ cache, routes }: SourceTools): Source {
  async function servePage(request: CacheRequest, routed: RoutedRequest): Promise<Resource> {
    const links = new Links(routes, 'pypi', routed, request.url);
    const resource = links.inHeaders(await getDocument(cache, request));
    const isHtml = header(resource.headers, 'content-type').includes('html');
    if (resource.status !== 200 || !(isHtml || isJson(resource))) return decoded(resource);
    return rewrittenOnce(cache, request, resource, links.reader, (chunks) =>
      editPage(chunks, isHtml, links.page, ({ url, digests }) => links.viaAgent(url, digests)),
    );
  }

  return (routed) => {
    const { url, path, headers, named, linkDigests } = routed;
    if (linkDigests.length > 0) {
      return { policy: linkedPolicy(linkDigests[path.endsWith('.metadata') ? 1 : 0]) };
    }
    if (named && FILE.test(path)) return { policy: VERSIONED };
    if (hasBinaryName(path)) return named ? { policy: MUTABLE } : undefined;
    const accept = header(headers, 'accept');
    const isInstaller = /^(pip|uv|poetry|pdm)\//i.test(header(headers, 'user-agent'));
    if (
      !named &&
      !accept.includes('vnd.pypi.simple') &&
      !(isInstaller && PROJECT_PAGE.test(path))
    ) {
      return undefined;
    }
    const form = preferredForm(accept);
    const isOfProject = PROJECT_PAGE.test(path) || (isInstaller && !INDEX_ROOT.test(path));
    const content = isOfProject ? 'links' : undefined;
    return {
      url: url.replace(PROJECT_PAGE, (_, index, name) => `${index}${normalise(name)}/`),
      // Redirects go back to the client, as relative links depend on where a page was found.
      policy: { ...MUTABLE, content, followRedirects: false, variant: form },
      headers: { accept: form, 'accept-encoding': 'gzip' },
      serve: (request) => servePage(request, routed),
    };
  };
}

/** The Accept header to send on: one for each kind of client. */
function preferredForm(accept: string): string {
  const weightOf = (type: RegExp): number => {
    const range = accept.split(',').find((candidate) => type.test(candidate));
    return range === undefined ? 0 : Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1);
  };
  const json = weightOf(/pypi\.simple\.\w+\+json/);
  const versionedHtml = weightOf(/pypi\.simple\.\w+\+html/);
  if (json > 0 && json >= Math.max(versionedHtml, weightOf(/text\/html/))) {
    return `${JSON_FORM}, ${HTML_FORM}; q=0.1, text/html; q=0.01`;
  }
  return versionedHtml > 0 ? `${HTML_FORM}, text/html; q=0.01` : 'text/html';
}
