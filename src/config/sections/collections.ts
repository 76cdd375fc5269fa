import { section, setting, size } from '../values.ts';

export const pins = section({
  quota: setting(size, undefined, 'Disk that pins may take on this agent; half of `disk` if unset'),
});
