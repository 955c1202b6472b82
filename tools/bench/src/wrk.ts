import { join } from 'node:path';
import { run, tempFolder } from '@token-broker/testkit';

export const SERVER_CORE = '0';
export const LOAD_CORE = '1';

export interface Request {
  key?: string;
  /** Makes it a POST. */
  form?: Record<string, string>;
}

export interface Load {
  requests: number;
  perSecond: number;
  p99Ms: number;
  /** Failed connections, reads and writes, timeouts, and replies of 400 or more. */
  errors: number;
}

export const errorsIn = (loads: Load[]): number =>
  loads.reduce((sum, { errors }) => sum + errors, 0);

const REPORT = `
done = function(summary, latency)
  local e = summary.errors
  io.write(string.format('\\n{"requests":%d,"perSecond":%f,"p99Ms":%f,"errors":%d}',
    summary.requests, summary.requests / summary.duration * 1e6,
    latency:percentile(99) / 1000, e.connect + e.read + e.write + e.status + e.timeout))
end`;

function inLua({ key, form }: Request): string {
  const login = key ? `Authorization = "Bearer ${key}"` : '';
  if (!form) return `wrk.format("GET", nil, {${login}})`;
  const headers = `["Content-Type"] = "application/x-www-form-urlencoded", ${login}`;
  return `wrk.format("POST", nil, {${headers}}, "${new URLSearchParams(form).toString()}")`;
}

/** Sends the requests in turn, again and again. */
export async function wrk(
  url: string,
  requests: Request[],
  seconds: number,
  connections = 64,
): Promise<Load> {
  const turns = `
    local requests, turn = {}, 0
    init = function() requests = {${requests.map(inLua).join(',\n')}} end
    request = function() turn = turn % #requests + 1; return requests[turn] end`;
  const script = join(tempFolder({ 'wrk.lua': turns + REPORT }), 'wrk.lua');
  const options = `-t1 -c${connections} -d${seconds}s --timeout 5s`.split(' ');
  const output = await run('taskset', ['-c', LOAD_CORE, 'wrk', ...options, '-s', script, url]);
  return JSON.parse(output.slice(output.lastIndexOf('\n'))) as Load;
}
