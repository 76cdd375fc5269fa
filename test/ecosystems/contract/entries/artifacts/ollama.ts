import { modelFiles, pullModel } from '../../../stores/ollama-client.ts';
import type { Ecosystem } from '../../ecosystem.ts';

export default {
  files: (bytes) => modelFiles(bytes),
  install: (_, send) => pullModel(send),
  absent: ['/v2/library/other/manifests/latest'],
} satisfies Ecosystem;
