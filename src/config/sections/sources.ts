import { list, section, setting } from '../values.ts';

export const sources = section({
  immutable: setting(list, [], 'URL patterns whose content never changes'),
  mutable: setting(list, [], 'URL patterns to revalidate on every request'),
});
