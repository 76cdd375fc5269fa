import { MUTABLE, type Source, VERSIONED } from '../kit/source.ts';

const INDEX = /\/(APKINDEX\.tar\.gz|Packages\.adb)$/;
// The revision and the architecture's folder tell an Alpine package from an Android one.
const PACKAGE =
  /\/(x86|x86_64|aarch64|armhf|armv7|ppc64le|s390x|riscv64|loongarch64|noarch)\/[^/]+-r\d+\.apk$/;

/** No digests: the index hashes only a package's control section. */
export function apkSource(): Source {
  return ({ path, named }) => {
    if (PACKAGE.test(path)) return { policy: VERSIONED };
    return named || INDEX.test(path) ? { policy: MUTABLE } : undefined;
  };
}
