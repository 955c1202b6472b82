import { impliedCredential } from '../implied';
import { unknownName, within, type Report } from '../problems';
import type { ApiSettings, CredentialSettings } from '../settings';
import type { Parts } from '../shape/check';
import { urlProblem } from './url';

export function resolveApis(
  parts: Parts,
  credentials: CredentialSettings[],
  reportAtTop: Report,
): ApiSettings[] {
  const known = [...parts.credentials.keys()];
  return [...parts.apis].flatMap(([name, { sound, whole }]) => {
    const report = within(reportAtTop, 'apis', name);
    const { url, credential = impliedCredential({ credentials: known }) } = sound;
    if (credential === undefined) {
      if (whole && known.length > 0)
        report([], `needs a credential; under apis in the file, name one of: ${known.join(', ')}`);
    } else if (!known.includes(credential) && known.length > 0) {
      report(['credential'], unknownName('credential', credential, known));
    }

    const inherited = parts.credentials.get(credential ?? '')?.sound.allowInsecureHttp;
    const problem =
      url &&
      (urlProblem(url, sound.allowInsecureHttp ?? inherited) ?? baseProblem(url, credentials));
    if (problem) report(['url'], problem);
    return whole && credential
      ? { name, url: whole.url, credential, timeoutSeconds: whole.timeoutSeconds }
      : [];
  });
}

/** Why a call's path cannot be appended to this URL. */
function baseProblem(url: string, credentials: CredentialSettings[]): string | undefined {
  if (/[?#]/.test(url))
    return "must have no ?query or #fragment, as each call's path is appended to it; remove it";
  if (/[\s\\]/.test(url)) return 'has a space or a backslash; remove it, or write it with %';
  const plain = (text: string): string =>
    URL.canParse(text) ? new URL(text).href.replace(/\/*(\?.*)?$/, '') : text;
  const owner = credentials.find(({ request }) => plain(request.tokenUrl) === plain(url));
  return (
    owner && `is the token URL of ${owner.name}, which no call may reach; give the API's own URL`
  );
}
