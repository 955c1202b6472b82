import { Api, problemOf } from '@token-broker/proxy';
import type { ApiSettings } from '@token-broker/settings';
import type { Finding } from './doctor-store';

/** One HEAD without a token, over the proxy's own kind of connection. Any status will do. */
export async function examineApi({ name, url, timeoutSeconds }: ApiSettings): Promise<Finding> {
  const api = new Api({ name, url, timeoutSeconds, mount: '', tokenUrls: [] });
  const head = { method: 'HEAD', path: new URL(url).pathname, headers: [], body: null };
  try {
    const status = await new Promise<number>((resolve, reject) =>
      api.send(head, {
        // undici tells its two kinds of handler apart by this one.
        onRequestStart: () => {},
        onResponseStart: (_controller, statusCode) => resolve(statusCode),
        onResponseError: (_controller, error) => reject(error),
      }),
    );
    return ['ok', `API ${name}: reachable (HTTP ${status} without a token)`];
  } catch (error) {
    const { description } = problemOf(error as Error, timeoutSeconds);
    return ['FAIL', `API ${name}: ${description}; check apis.${name}.url and HTTPS_PROXY`];
  }
}
