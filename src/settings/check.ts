import type { Config } from '../config/index.ts';
import { Admission } from '../gateway/index.ts';
import { checkOriginSettings, ThisMachine } from '../origin/index.ts';
import { externalEndpoint } from '../telemetry/index.ts';

/** Throws what the agent's parts would throw at the start, beyond what the schema checks. */
export async function checkConfig(config: Config): Promise<void> {
  new Admission(config.clients, new ThisMachine());
  checkOriginSettings(config);
  await externalEndpoint(config.mqtt);
}
