import { boolean, list, section, setting, text } from '../values/values.ts';

export const sources = section({
  immutable: setting(list, [], 'URL patterns whose content never changes'),
  mutable: setting(list, [], 'URL patterns to revalidate on every request'),
  image_registry: setting(text, undefined, 'Registry for /v2/ requests that name none'),
  ollama_registry: setting(text, 'registry.ollama.ai', 'Registry for the models that Ollama pulls'),
  advertise: setting(boolean, true, 'Announce this agent to apt clients over mDNS'),
});
