import type { SecureContextOptions } from 'node:tls';

/** Refuses a path in the place of a certificate or a key. OpenSSL would pass over it in silence, or fail obscurely. */
export function checkPem(tls: SecureContextOptions): void {
  for (const name of ['ca', 'cert', 'key'] as const) {
    if ([tls[name] || []].flat().some((value) => typeof value === 'string' && !value.includes('-----BEGIN'))) {
      throw new TypeError(`tls.${name} must be the contents of a PEM file, not its path. Use readFileSync(path).`);
    }
  }
}
