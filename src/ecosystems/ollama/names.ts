// A model's name is a host, a namespace and a model, and there the host is this agent.
import type { Config } from '../../config/index.ts';
import type { Routes } from '../kit/routes.ts';

export const OLLAMA_AGENT = /^ollama\//;
/** `hf_co__team` or `example_org__5000__team`. A namespace may have no dot. */
const NAMES_REGISTRY = /^(localhost|[a-z\d-]+(?:_[a-z\d-]+)+)__(?:(\d+)__)?(.*)$/is;

/** What follows `/v2/`, in a request of Ollama's that names no registry by a route. */
export function modelPathIn(route: string, rest: string, userAgent: string): string | undefined {
  if (route === 'v2') return OLLAMA_AGENT.test(userAgent) ? rest : undefined;
  return route === 'ollama' && rest.startsWith('v2/') ? rest.slice('v2/'.length) : undefined;
}

/** The registry is named by the namespace, or else by the config. */
export function locateModel(pathAndQuery: string, routes: Routes, config: Config): string {
  const [, host, port, rest = pathAndQuery] = NAMES_REGISTRY.exec(pathAndQuery) ?? [];
  const registry = host
    ? host.replaceAll('_', '.') + (port ? `:${port}` : '')
    : config.sources.ollama_registry.replace('://', '/').replace(/\/$/, '');
  return routes.urlOf(`${registry}/v2/${rest}`);
}
