import { join } from 'node:path';
import { parseRegistry, viaAgent } from '../setup/registry.ts';
import type { Client } from '../setup/types.ts';
import { rerouteUrlLists } from '../setup/url-lists.ts';
import { overriddenBy } from '../setup/user.ts';

/** arduino-cli and IDE 1 on Linux and on macOS, and IDE 2. */
const FILES = [
  '.arduino15/arduino-cli.yaml',
  '.arduino15/preferences.txt',
  'Library/Arduino15/arduino-cli.yaml',
  'Library/Arduino15/preferences.txt',
  '.arduinoIDE/arduino-cli.yaml',
];
/** In an item of a YAML list, or after the key in either format. */
const INDEX_URL =
  /(?<=^\s*(?:-\s|(?:boardsmanager\.)?additional[._]urls\s*[:=])(?:[^#]*[\s,"'[])?)https?:\/\/[^\s,"'\]]+/g;
/** The client wants a signature for Arduino's own indexes, which rewriting would void. */
const IS_SIGNED = /^https?:\/\/downloads\.arduino\.cc\//;

export const arduino: Client = async (setup) => {
  const { ARDUINO_CONFIG_FILE } = process.env;
  if (setup.host?.endsWith('.json') && !setup.isUndo) {
    const index = viaAgent(setup, 'arduino', parseRegistry(setup.host));
    const note = `Nothing is written for a new index. To add it: arduino-cli config add board_manager.additional_urls ${index}`;
    return { changes: [], isSet: false, probes: [index], notes: [note] };
  }
  const found = await rerouteUrlLists(setup, {
    route: 'arduino',
    paths: [ARDUINO_CONFIG_FILE || [], FILES.map((file) => join(setup.user.home, file))].flat(),
    urlInLine: INDEX_URL,
    mustStay: (url) => IS_SIGNED.test(url) || !/\.json($|[?#])/.test(url),
    probeOf: (index) => index,
  });
  return {
    ...found,
    bypasses: [...(found.bypasses ?? []), ...overriddenBy('ARDUINO_BOARD_MANAGER_ADDITIONAL_URLS')],
    notes: [
      "This covers additional boards. Arduino's own boards and libraries are fetched directly.",
      'Close the IDE first, as it saves its settings on leaving. Then update the index.',
    ],
  };
};
