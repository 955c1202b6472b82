import type { KeyObject } from 'node:crypto';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import type { Path, Report } from '../problems';

type TlsFiles = { caFile?: string; certFile?: string; keyFile?: KeyObject };
type Tls = { ca?: string; cert?: string; key?: KeyObject };

/** Takes a `tls` section whose files have been read, and checks that OpenSSL can use them. */
export function resolveTls(files: TlsFiles, report: Report): Tls {
  const { caFile: ca, certFile: cert, keyFile: key } = files;
  const tryOut = (options: SecureContextOptions, at: Path): void => {
    try {
      createSecureContext(options);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      report(at, `cannot be used (${code}); give a PEM certificate and its unencrypted key`);
    }
  };
  // OpenSSL passes over a CA that it cannot read, so it is checked as a certificate.
  if (ca) tryOut({ cert: ca }, ['tls', 'caFile']);
  if (cert && key) tryOut({ cert, key: key.export() }, ['tls']);
  else if (cert ?? key) report(['tls'], 'needs certFile and keyFile together; add the other');
  return { ca, cert, key };
}
