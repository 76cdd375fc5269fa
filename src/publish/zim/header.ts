// The format is openZIM's: https://wiki.openzim.org/wiki/ZIM_file_format
import { HttpError } from '../../base/errors.ts';

const MAGIC = 0x044d495a;
const NO_PAGE = 0xffffffff;
export const HEADER_BYTES = 80;
export const CHECKSUM_BYTES = 16;
export const POINTER_BYTES = 8;

/** Reads exactly so many bytes of a ZIM file, wherever it is. */
export type ReadRange = (offset: number, length: number) => Promise<Buffer>;

export class BrokenZimError extends HttpError {
  constructor(readonly flaw: string) {
    super(502, `cannot read the ZIM file: ${flaw}`);
  }
}

export interface Header {
  entryCount: number;
  clusterCount: number;
  entryPointersAt: number;
  clusterPointersAt: number;
  mediaTypesAt: number;
  /** The number of an entry. */
  mainPage?: number;
  /** Of the MD5 of all before it. The oldest files have none. */
  checksumAt?: number;
  /** All content is in the namespace C. Before version 6.1, the namespace is part of each link. */
  hasOneNamespace: boolean;
}

export const startsLikeZim = (start: Buffer): boolean =>
  start.length >= 4 && start.readUInt32LE(0) === MAGIC;

export const readOffset = (bytes: Buffer, at = 0): number => Number(bytes.readBigUInt64LE(at));

export function parseHeader(start: Buffer, fileLength: number): Header {
  if (!startsLikeZim(start)) throw new BrokenZimError('it does not begin as a ZIM file does');
  if (start.length < HEADER_BYTES) throw new BrokenZimError('it is cut short, in its header');
  const [major, minor] = [start.readUInt16LE(4), start.readUInt16LE(6)];
  if (major !== 5 && major !== 6) {
    throw new BrokenZimError(`it has version ${major}.${minor}, and mashcache reads 5 and 6`);
  }
  const mediaTypesAt = readOffset(start, 56);
  const mainPage = start.readUInt32LE(64);
  const header = {
    entryCount: start.readUInt32LE(24),
    clusterCount: start.readUInt32LE(28),
    entryPointersAt: readOffset(start, 32),
    clusterPointersAt: readOffset(start, 48),
    mediaTypesAt,
    mainPage: mainPage === NO_PAGE ? undefined : mainPage,
    checksumAt: mediaTypesAt < HEADER_BYTES ? undefined : readOffset(start, 72),
    hasOneNamespace: major === 6 && minor >= 1,
  };
  const length = Math.max(
    header.entryPointersAt + POINTER_BYTES * header.entryCount,
    header.clusterPointersAt + POINTER_BYTES * header.clusterCount,
    header.checksumAt === undefined ? 0 : header.checksumAt + CHECKSUM_BYTES,
  );
  if (length > fileLength) {
    throw new BrokenZimError(
      `it is cut short, at ${fileLength} of ${length} bytes; finish its download, or join its parts`,
    );
  }
  return header;
}
