import { resolve } from 'node:path';
import { AMBIGUOUS_COMMENT, parseDotenv, type Variable } from './dotenv';
import { nameOf, NOT_UTF8, UNDECODABLE, type Files } from './files';
import { nearest, type Problems } from './problems';

export interface Surroundings {
  env: Record<string, string | undefined>;
  cwd: string;
}

const WITH_FILE_FORM = ['CB_CLIENT_ID', 'CB_CLIENT_SECRET', 'BROKER_CALLER_KEY', 'REDIS_URL'];
const KNOWN = [
  ...WITH_FILE_FORM.flatMap((name) => [name, `${name}_FILE`]),
  ...['CB_ENVIRONMENT', 'CB_TOKEN_URL', 'BROKER_CONFIG', 'BROKER_HOST', 'BROKER_STATE_DIR'],
  ...['BROKER_URL', 'PORT', 'LOG_LEVEL'],
];

/** The process's variables, over those of a `.env` in the working folder. Empty means unset. */
export class Environment {
  readonly cwd: string;
  private readonly variables: Map<string, Variable>;
  private readonly fromFile: string[];
  private readonly asked = new Set<string>();

  constructor(
    { env, cwd }: Surroundings,
    private readonly files: Files,
    private readonly problems: Problems,
  ) {
    this.cwd = cwd;
    const file = files.read(resolve(cwd, '.env'));
    if ('problem' in file && !file.absent) problems.add('.env', file.problem);
    this.variables = parseDotenv('text' in file ? file.text : '');
    this.fromFile = [...this.variables.keys()];
    for (const [name, value] of Object.entries(env)) {
      if (value?.trim()) this.variables.set(name, { value: value.trim(), where: name });
    }
  }

  get(name: string): Variable | undefined {
    this.asked.add(name);
    const variable = this.variables.get(name);
    if (variable?.problem !== undefined) this.problems.add(variable.where, variable.problem);
    return variable?.value ? variable : undefined;
  }

  /** A variable that holds a secret, so that a doubt about where it ends is a mistake. */
  getSecret(name: string): Variable | undefined {
    const variable = this.get(name);
    if (variable?.beforeComment) this.problems.add(variable.where, AMBIGUOUS_COMMENT);
    return variable;
  }

  /** `NAME`, or the contents of the file that `NAME_FILE` names. */
  getOrRead(name: string, isSecret = true): Variable | undefined {
    const direct = isSecret ? this.getSecret(name) : this.get(name);
    const path = this.get(`${name}_FILE`);
    if (!path) return direct;
    if (direct) this.problems.add(path.where, `${name} is set as well; unset one of them`);

    const fullPath = resolve(this.cwd, path.value);
    const file = this.files.read(fullPath);
    const value = 'text' in file ? file.text.trim() : '';
    const problem = 'problem' in file ? file.problem : secretTextProblem(value);
    if (problem === undefined) return { value, where: path.where };
    this.problems.add(path.where, `${nameOf(fullPath)} ${problem}`);
    return { value: UNREAD, where: path.where };
  }

  /** Call it last. Only `.env` is checked: platforms add variables of their own to a process. */
  reportMisspellings(): void {
    for (const name of this.fromFile.filter((name) => /^(CB|BROKER)_/i.test(name))) {
      const match = KNOWN.includes(name) || this.asked.has(name) ? undefined : nearest(name, KNOWN);
      const where = this.variables.get(name)?.where ?? name;
      if (match) this.problems.add(where, `unknown variable; did you mean ${match}?`);
    }
  }
}

/** Stands for a value whose problem has been reported, and raises no second one as any setting. */
const UNREAD = 'redis://unread.invalid';

export function secretTextProblem(text: string): string | undefined {
  if (text === '') return 'is empty; put the secret in it';
  return text.includes(UNDECODABLE) ? NOT_UTF8 : undefined;
}
