import { createSecretKey, type KeyObject } from 'node:crypto';
import { resolve } from 'node:path';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { secretTextProblem, type Environment } from './environment';
import { nameOf, type Files } from './files';
import type { Path, Problems } from './problems';
import type { SecretSource } from './schema';

export const toKey = (text: string): KeyObject => createSecretKey(text, 'utf8');

/** Fetches what settings point to. Each method reports its own problem, and then returns nothing. */
export class Sources {
  constructor(
    /** Where relative paths start. */
    private readonly folder: string,
    private readonly files: Files,
    private readonly environment: Environment,
    readonly problems: Problems,
  ) {}

  path(relative: string): string {
    return resolve(this.folder, relative);
  }

  /** A file's text, without the white space that editors and `echo` leave around it. */
  file(relative: string, at: Path): string | undefined {
    const file = this.files.read(this.path(relative));
    const problem = 'text' in file ? secretTextProblem(file.text.trim()) : file.problem;
    if (problem === undefined && 'text' in file) return file.text.trim();
    this.problems.at(at, `${nameOf(this.path(relative))} ${problem}`);
    return undefined;
  }

  secret(source: SecretSource, at: Path, { isPem = false } = {}): string | undefined {
    const text = this.secretText(source, at);
    if (text === '') this.problems.at(at, 'is empty; give the secret');
    else if (text !== undefined && !isPem && /\p{Cc}/u.test(text)) {
      this.problems.at(at, 'has several lines or a control character; give the secret alone');
    } else return text;
    return undefined;
  }

  /** Whether OpenSSL takes these PEM texts together. */
  checkTls(options: SecureContextOptions, at: Path): void {
    try {
      createSecureContext(options);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      this.problems.at(
        at,
        `cannot be used (${code}); give a PEM certificate and its unencrypted key`,
      );
    }
  }

  private secretText(source: SecretSource, at: Path): string | undefined {
    // A YAML block (`|`) ends in a line break that is no part of the secret.
    if (typeof source === 'string') return source.replace(/\n+$/, '');
    if ('file' in source) return this.file(source.file, at);
    const variable = this.environment.getSecret(source.env);
    if (variable) return variable.value;
    // What does not look like a variable's name may be the secret itself, in the wrong place.
    const name = /^[A-Z]+(_[A-Z\d]+)*$/.test(source.env)
      ? `the variable ${source.env}`
      : 'its variable';
    this.problems.at(at, `${name} is not set; set it, or name another`);
    return undefined;
  }
}
