// The parts of the page that have one line for each thing.
import { duration } from '../duration';
import { nextRefresh, STATES } from './card';
import { markup, pill, type Markup } from './markup';
import type { CredentialReport, StatusReport } from './report';

const linkTo = (credential: string): Markup =>
  markup`<a href="?credential=${encodeURIComponent(credential)}">${credential}</a>`;

function table(title: string, columns: string[], rows: Markup[]): Markup {
  return markup`<section>
  <header><h2>${title}</h2></header>
  <table>
    <thead><tr>${columns.map((column) => markup`<th scope="col">${column}</th>`)}</tr></thead>
    <tbody>${rows}</tbody>
  </table>
</section>`;
}

export function apisTable(apis: StatusReport['apis']): Markup | false {
  const rows = apis.map(
    ({ name, url, credential }) =>
      markup`<tr><th scope="row">/proxy/${name}/</th><td>${url}</td><td>${linkTo(credential)}</td></tr>`,
  );
  return rows.length > 0 && table('APIs', ['Served at', 'Goes to', 'Credential'], rows);
}

export function credentialsTable(credentials: CredentialReport[]): Markup {
  const rows = credentials.map((credential) => {
    const { name, state, warnings, token, budget } = credential;
    const hasOnlyWarnings = state === 'ok' && warnings.length > 0;
    const [tone, label] = STATES[hasOnlyWarnings ? 'degraded' : state];
    return markup`<tr><th scope="row">${linkTo(name)}</th><td>${pill(tone, label)}</td>
      <td>${token ? duration(token.expires_in) : 'none'}</td>
      <td>${nextRefresh(credential)}</td><td>${budget.remaining} of ${budget.burst}</td></tr>`;
  });
  const columns = ['Credential', 'State', 'Life left', 'Next refresh', 'Budget'];
  return table('All credentials', columns, rows);
}
