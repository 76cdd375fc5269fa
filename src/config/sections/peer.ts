import { port, section, setting, size, text } from '../values.ts';

export const peer = section({
  port: setting(port, 3143, 'TCP port for other agents; a free one is used if it is taken'),
});

export const sharing = section({
  upload_rate: setting(size, 0, 'Bytes a second sent to other agents at most; 0 for no cap'),
  hours: setting(text, undefined, 'Local hours in which to serve other agents, as 08:00-18:00'),
});
