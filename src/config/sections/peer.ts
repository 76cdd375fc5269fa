import * as v from 'valibot';
import { parseHours } from '../values/hours.ts';
import { port, section, setting, size, text } from '../values/values.ts';

const hours = v.pipe(
  text,
  v.check(
    (typed) => parseHours(typed) !== undefined,
    'must be a span of hours such as 08:00-18:00',
  ),
);

export const peer = section({
  port: setting(port, 3143, 'TCP port for other agents; a free one is used if it is taken'),
});

export const sharing = section({
  upload_rate: setting(size, 0, 'Bytes a second sent to other agents at most; 0 for no cap'),
  hours: setting(hours, undefined, 'Local hours in which to serve other agents, as 08:00-18:00'),
});
