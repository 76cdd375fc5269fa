import { readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import * as tls from 'node:tls';

/** Debian and Arch, Fedora, openSUSE, and Alpine and macOS. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];
const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

function unlessUnreadable<Found>(read: () => Found[]): Found[] {
  try {
    return read();
  } catch {
    return [];
  }
}

const certificatesIn = (file: string | undefined): string[] =>
  file ? unlessUnreadable(() => readFileSync(file, 'latin1').match(CERTIFICATE) ?? []) : [];

/** Node's own authorities, the system's, and `extra`. It reads files, so ask only when needed. */
export function trustedAuthorities(extra?: string, environment = process.env): string[] {
  const { SSL_CERT_FILE, SSL_CERT_DIR = '', NODE_EXTRA_CA_CERTS } = environment;
  const inFolders = SSL_CERT_DIR.split(delimiter).flatMap((folder) =>
    unlessUnreadable(() => readdirSync(folder).map((name) => join(folder, name))),
  );
  const bundle = SYSTEM_BUNDLES.reduce<string[]>(
    (found, file) => (found.length > 0 ? found : certificatesIn(file)),
    [],
  );
  const named = [SSL_CERT_FILE, NODE_EXTRA_CA_CERTS, ...inFolders].flatMap(certificatesIn);
  // Most are in both stores, with other line breaks, and each costs memory once it is parsed.
  const all = [...tls.rootCertificates, ...bundle, ...named, ...(extra ? [extra] : [])];
  return [...new Map(all.map((pem) => [pem.replace(/\s/g, ''), pem])).values()];
}
