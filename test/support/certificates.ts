import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { testNeeding } from './system.js';

/** `test`, for tests that make certificates. */
export const testWithOpenssl = testNeeding('openssl', ['openssl', 'version']);

function make() {
  const folder = mkdtempSync(join(tmpdir(), 'certificates-'));
  const issue = (name: string, ...more: string[]) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-keyout', `${name}.key`];
    const args = ['req', '-x509', ...key, '-subj', `/CN=${name}`, '-days', '2', '-out', `${name}.pem`, ...more];
    execFileSync('openssl', args, { cwd: folder, stdio: 'pipe' });
    const read = (extension: string) => readFileSync(join(folder, `${name}.${extension}`), 'utf8');
    return { cert: read('pem'), key: read('key') };
  };
  const loopback = ['-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
  const signed = ['-CA', 'authority.pem', '-CAkey', 'authority.key', '-addext', 'basicConstraints=CA:FALSE'];
  try {
    return {
      ca: issue('authority').cert,
      server: issue('server', ...signed, ...loopback),
      client: issue('client', ...signed),
      stranger: issue('stranger', ...loopback),
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

let made: ReturnType<typeof make> | undefined;

/**
 * PEM texts: `ca` signed `server` (for localhost and 127.0.0.1) and `client`, each a `{ cert, key }` whose common
 * name is its name here. `stranger` signed itself.
 */
export function certificates() {
  made ??= make();
  return made;
}
