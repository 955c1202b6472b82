import { hash } from 'node:crypto';
import { duration } from '../duration';
import { EXPLANATIONS } from '../reasons';
import { issuerLoginsSection } from './logins';
import { markup, notice, pill, type Markup, type Tone } from './markup';
import type { CredentialReport, StatusReport } from './report';
import { STYLE } from './style';

const REFRESH_SECONDS = 5;
const SHOWN_ATTEMPTS = 10;

/** No script and no outside asset can load, even if some text did get past the escaping. */
export const PAGE_HEADERS = {
  'Content-Security-Policy': `default-src 'none'; style-src 'sha256-${hash('sha256', STYLE, 'base64')}'; frame-ancestors 'none'`,
};

/** From best to worst; the page shows the worst first. */
const STATES: Record<CredentialReport['state'], [Tone, string]> = {
  ok: ['good', 'Serving'],
  degraded: ['warn', 'Serving, needs attention'],
  paused: ['warn', 'Paused'],
  no_token: ['bad', 'No live token'],
};
const TRIGGERS: Record<CredentialReport['attempts'][number]['trigger'], string> = {
  missing: 'no token held',
  scheduled: 'on schedule',
  rotation: 'new secret',
  rejected: "a caller's report",
};
const TONES: Record<string, Tone> = {
  success: 'good',
  accepted: 'good',
  transient: 'warn',
  throttled: 'warn',
  refused: 'bad',
};

const bar = (tone: Tone, share: number): Markup =>
  markup`<svg class="bar ${tone}" aria-hidden="true"><rect height="6" rx="3" width="${Math.round(Math.max(0, Math.min(1, share)) * 100)}%"/></svg>`;

export function statusPage(report: StatusReport): string {
  const { store, config, credentials } = report;
  const needsAttention = credentials.filter(({ state }) => state !== 'ok');
  const rank = ({ state }: CredentialReport): number => Object.keys(STATES).indexOf(state);
  const sorted = credentials.toSorted((a, b) => rank(b) - rank(a));
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="${REFRESH_SECONDS}">
<title>${needsAttention.length > 0 && `(${needsAttention.length}) `}Token broker</title>
<style>${{ text: STYLE }}</style>
<header>
  <h1>Token broker</h1>
  ${pill(store.up ? 'good' : 'bad', `${store.kind === 'redis' ? 'Redis' : 'Folder store'} ${store.up ? 'up' : 'down'}`)}
  ${config.last_reload_successful ? pill('good', 'Settings loaded') : pill('bad', 'Reload refused')}
</header>
<main>
${store.cause !== undefined && notice('bad', `The store is unreachable: ${store.cause}`)}
${config.problems.map((problem) => notice('bad', problem))}
${config.restart_needed.map((setting) => notice('warn', `The change to ${setting} needs a restart.`))}
${sorted.map((credential) => card(credential, Date.parse(report.time)))}
${issuerLoginsSection(report)}
</main>
<footer>Version ${report.version} · ${report.time.slice(0, 19).replace('T', ' ')} UTC · updates every ${REFRESH_SECONDS} s</footer>
</html>`.text;
}

function card(credential: CredentialReport, now: number): Markup {
  const { token, waiting, secrets, attempts } = credential;
  const [tone, label] = STATES[credential.state];
  const row = (word: string, text: string, at?: string, detail?: string): Markup =>
    markup`<li class="${TONES[word] ?? 'idle'}"><b>${word.replace('_', ' ')}</b><span>${text}</span>${
      at !== undefined &&
      markup`<time datetime="${at}">${duration((now - Date.parse(at)) / 1000)} ago</time>`
    }${detail !== undefined && markup`<small>${detail}</small>`}</li>`;
  const attemptRows = attempts.slice(0, SHOWN_ATTEMPTS).map((attempt) => {
    const facts = [
      TRIGGERS[attempt.trigger],
      attempt.position ? `secret ${attempt.position}` : 'a secret that is not listed here',
      attempt.duration_ms !== undefined && `${attempt.duration_ms} ms`,
      attempt.alone && 'without the store',
    ];
    return row(attempt.outcome, facts.filter(Boolean).join(' · '), attempt.at, attempt.detail);
  });

  return markup`<section>
  <header><h2>${credential.name}</h2>${pill(tone, label)}</header>
  <small>${credential.client_id} at ${credential.token_url}</small>
  ${waiting && notice(token ? 'warn' : 'bad', `Waiting: ${EXPLANATIONS[waiting.reason]}.`)}
  ${credential.warnings.map((warning) => notice('warn', warning))}
  ${figures(credential)}
  <h3>Secrets</h3>
  <ol>${secrets.map(({ verdict, position, at, detail }) => row(verdict, `secret ${position}`, at, detail))}</ol>
  <h3>Recent attempts, whole fleet (${credential.total_attempts ?? 'unknown'} in all)</h3>
  ${attempts.length > 0 ? markup`<ol class="timeline">${attemptRows}</ol>` : markup`<small>None yet.</small>`}
</section>`;
}

function figures({ token, waiting, budget }: CredentialReport): Markup {
  const isOverdue = token !== null && token.refresh_in < 0;
  const nextIn = waiting ? waiting.retry_in : (token?.refresh_in ?? 0);
  let next = nextIn === undefined ? 'on hold' : `in ${duration(nextIn)}`;
  if (waiting?.reason === 'mint_in_progress') next = 'under way';
  const budgetTone =
    budget.remaining > budget.burst / 2 ? 'good' : budget.remaining > 0 ? 'warn' : 'bad';

  return markup`<dl>
    <div><dt>Token life left</dt><dd><b>${token ? duration(token.expires_in) : 'none'}</b>
      ${bar(isOverdue ? 'warn' : 'good', token ? token.expires_in / token.lifetime : 0)}
      <small>${token ? `of ${duration(token.lifetime)}` : 'callers get 503'}</small></dd></div>
    <div><dt>Budget left</dt><dd><b>${budget.remaining} of ${budget.burst}</b>
      ${bar(budgetTone, budget.remaining / budget.burst)}
      <small>one more attempt every ${duration(budget.refill_seconds)}</small></dd></div>
    <div><dt>Next refresh</dt><dd><b>${next}</b>
      <small>${isOverdue ? `overdue by ${duration(-token.refresh_in)}` : token && !waiting && 'on schedule'}</small></dd></div>
  </dl>`;
}
