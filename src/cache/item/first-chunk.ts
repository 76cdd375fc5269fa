import type { Body } from '../../base/bytes/body.ts';
import type { Resource } from '../../http/index.ts';

/** Rejects if the body cannot even begin, while there is still time to try another version. */
export async function withFirstChunk(resource: Resource): Promise<Resource> {
  const whole = resource.open();
  const first = await whole.read().catch((error: unknown) => {
    whole.close();
    throw error;
  });
  let isFirst = true;
  let unopened: Body | undefined = {
    async read() {
      if (!isFirst) return whole.read();
      isFirst = false;
      return first;
    },
    close: () => whole.close(),
  };
  return {
    ...resource,
    open(start = 0, end = undefined) {
      const begun = unopened;
      unopened = undefined;
      if (begun && start === 0 && end === undefined) return begun;
      begun?.close();
      return resource.open(start, end);
    },
    close() {
      unopened?.close();
      resource.close();
    },
  };
}
