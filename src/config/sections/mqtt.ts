import { duration, section, setting, text } from '../values.ts';

export const mqtt = section({
  url: setting(text, undefined, "A broker to use in place of the parent's embedded one (--mqtt)"),
});

export const load = section({
  period: setting(duration, '2s', 'Time between load reports'),
});
