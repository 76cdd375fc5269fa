import * as v from 'valibot';
import { duration, number, port, section, setting, size, text } from '../values/values.ts';

const brokerUrl = v.pipe(
  text,
  v.check(
    (typed) => /^(mqtts?|wss?):\/\/[^/]/i.test(typed) && URL.canParse(typed),
    'must be a URL such as mqtt://broker.example.org (or mqtts://, ws://, wss://)',
  ),
);
const topicPrefix = v.pipe(text, v.regex(/^[^#+]*$/, 'must be a topic without # or +'));
const aboveZero = v.gtValue<number, 0, string>(0, 'must be above 0');

export const mqtt = section({
  url: setting(
    brokerUrl,
    undefined,
    "A broker to use in place of the parent's embedded one (--mqtt)",
  ),
  username: setting(text, undefined, 'The user at that broker'),
  password: setting(text, undefined, "That user's password"),
  password_file: setting(text, undefined, 'A file that holds the password'),
  ca_file: setting(text, undefined, 'A PEM file with the private CA of an mqtts or wss broker'),
  port: setting(port, 3144, 'Port of the embedded broker; a free one is used if it is taken'),
  discovery_prefix: setting(
    topicPrefix,
    'homeassistant',
    "Home Assistant's discovery prefix; empty to announce nothing",
  ),
});

export const load = section({
  period: setting(
    v.pipe(duration, v.minValue(10, 'must be at least 10ms')),
    '2s',
    'Time between load reports',
  ),
  max_requests: setting(
    v.pipe(number, aboveZero),
    2000,
    'Requests a second at which this device counts as fully loaded',
  ),
  max_bytes: setting(
    v.pipe(size, aboveZero),
    '100MB',
    'Bytes sent a second at which this device counts as fully loaded',
  ),
});
