import { randomBytes } from 'node:crypto';
import { probe, type Api, type ProbeResult } from '@token-broker/proxy';
import type { Settings } from '@token-broker/settings';
import { Apis } from '../../runtime/apis';
import { apiUnreachable, INCONCLUSIVE_IN_A_ROW, showsWrongPath } from '../../status/problems/apis';
import type { ApiProbe, Problem } from '../../status/problems/problem';
import type { Finding } from './store';

interface ExaminedApi {
  findings: Finding[];
  /** Absent for an API that was reached, but not probed. */
  result?: ProbeResult;
}

interface ExaminedApis {
  findings: Finding[];
  /** The probes that got a reply. */
  probes: (ApiProbe & { credential: string })[];
  /** Also of APIs that have no probe. */
  unreachable: Problem[];
}

/** `tokens` has the live token of each credential that has one. */
export async function examineApis(
  settings: Settings,
  tokens: ReadonlyMap<string, string | undefined>,
): Promise<ExaminedApis> {
  const apis = new Apis();
  apis.apply(settings);
  const examining = settings.apis.map(async ({ name, credential, probe }) => {
    const [api, token] = [apis.get(name), tokens.get(credential)];
    const remark = probe
      ? `the probe was not run, because ${credential} has no token`
      : 'it has no probe, so only a caller can notice a revoked token';
    const examined =
      probe && token !== undefined
        ? await examineProbe(api, probe.path, token)
        : await examineConnection(api, remark, probe ? 'note' : 'ok');
    return { name, credential, ...examined };
  });
  const all: ExaminedApis = { findings: [], probes: [], unreachable: [] };
  for (const { name, credential, findings, result } of await Promise.all(examining)) {
    all.findings.push(...findings.map(([level, text]): Finding => [level, `API ${name}: ${text}`]));
    if (result?.result === 'unreachable') all.unreachable.push(apiUnreachable(name, result.detail));
    else if (result) all.probes.push({ ...asLasting(result), api: name, credential });
  }
  return all;
}

/** `doctor` probes once, so it does not wait for a result to repeat. */
const asLasting = (result: ProbeResult): Omit<ApiProbe, 'api'> => ({
  ...result,
  at: new Date(),
  unknownInARow: result.result === 'inconclusive' ? INCONCLUSIVE_IN_A_ROW : 0,
  rejectedTokens: Number(result.result === 'rejected'),
  wasAcceptedLate: false,
});

/** A rejection is not reported from here: the operator sees it, and decides. */
async function examineProbe(api: Api, path: string, token: string): Promise<ExaminedApi> {
  const probed = await probe(api, path, token);
  const { result, detail, status } = probed;
  if (result === 'unreachable') return unreachable(detail);
  const ofRealToken: Record<typeof result, Finding> = {
    accepted: ['ok', `the probe's token was accepted (${detail})`],
    rejected: ['FAIL', `the probe's token was rejected (${detail})`],
    inconclusive: [showsWrongPath(status) ? 'FAIL' : 'warn', `the probe got ${detail}`],
  };
  const madeUp = await probe(api, path, `made-up-${randomBytes(16).toString('hex')}`);
  const ofMadeUp = judgeMadeUpToken(madeUp, `apis.${api.options.name}`);
  return { findings: [ofRealToken[result], ofMadeUp], result: probed };
}

function judgeMadeUpToken({ result, detail }: ProbeResult, setting: string): Finding {
  if (result === 'rejected') return ['ok', `a made-up token was rejected (${detail})`];
  if (result === 'unreachable') return ['warn', `a made-up token got no reply: ${detail}`];
  return [
    'warn',
    `a made-up token was not rejected (${detail}), so this probe cannot notice a revoked token; probe a path that needs a token, or describe the API's rejection in ${setting}.rejectedWhen`,
  ];
}

/** Sends one HEAD without a token, connecting as the proxy does. Any status counts as reachable. */
async function examineConnection(
  api: Api,
  remark: string,
  level: Finding[0],
): Promise<ExaminedApi> {
  const { url } = api.options;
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
    return { findings: [[level, `reachable (HTTP ${status} without a token); ${remark}`]] };
  } catch (error) {
    return unreachable(api.proxyErrorOf(error as Error).description);
  }
}

const unreachable = (detail: string): ExaminedApi => ({
  findings: [['FAIL', detail]],
  result: { result: 'unreachable', detail },
});
