import type { Stoppable } from '../src/base/async/stoppable.ts';
import type { Context } from '../src/context.ts';
import { startBoard } from './board/index.ts';
import { Journal } from './devices/journal.ts';
import { serveBlocks } from './mqtt/blocks.ts';
import { OtaFiles } from './ota/files.ts';
import { OtaRoute } from './ota/route.ts';
import { Shelf } from './ota/shelf.ts';
import { UpstreamImages } from './ota/upstream.ts';
import type { FirmwareParts } from './types.ts';

export async function startFirmwareBridge(
  context: Context,
  parts: FirmwareParts,
): Promise<Stoppable> {
  const journal = await Journal.open(context, parts);
  const shelf = new Shelf(context.config.ota.memory);
  const upstream = new UpstreamImages(context, parts, shelf, journal);
  const files = new OtaFiles(context, parts.collections, upstream, shelf);
  const route = new OtaRoute(context, { ...parts, files, shelf, journal });
  parts.gateway.mount('ota', (request, response) => route.serve(request, response));
  serveBlocks(context, { ...parts, files, journal });
  const board = await startBoard(context, parts);
  return {
    async stop() {
      shelf.close();
      await Promise.all([board.stop(), journal.stop()]);
    },
  };
}
