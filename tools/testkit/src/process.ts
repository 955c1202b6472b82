import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { onCleanUp } from './clean-up';
import { until } from './until';

/** The workspace. Jest, Nx and npm scripts all run from it. */
export const ROOT = process.cwd();
export const BROKER_BIN = join(ROOT, 'dist/token-broker.cjs');

export interface ProcessOptions {
  cwd?: string;
  /** All of its environment, apart from PATH. */
  env?: Record<string, string | undefined>;
  uid?: number;
  gid?: number;
}

export interface Finished {
  /** Null if a signal ended it. */
  code: number | null;
  stdout: string;
  stderr: string;
}

export interface Running {
  pid: number;
  /** Standard output and standard error so far. */
  output(): string;
  /** Waits until the output matches; fails with the output if the process ends first. */
  printed(pattern: RegExp, timeoutMs?: number): Promise<RegExpExecArray>;
  /** Goes to its children too. */
  signal(name: NodeJS.Signals): void;
  stop(name?: NodeJS.Signals): Promise<Finished>;
  finished: Promise<Finished>;
}

export function start(command: string, args: string[], options: ProcessOptions = {}): Running {
  const env = { PATH: process.env.PATH, ...options.env };
  const child = spawn(command, args, {
    ...options,
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let stdout = '';
  let stderr = '';
  let isOver = false;
  child.stdout.setEncoding('utf8').on('data', (text: string) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text: string) => (stderr += text));
  child.on('error', (error) => (stderr += error.message));
  const finished = new Promise<Finished>((resolve) =>
    child.on('close', (code) => {
      isOver = true;
      resolve({ code, stdout, stderr });
    }),
  );

  const output = (): string => stdout + stderr;
  const signal = (name: NodeJS.Signals): void => {
    try {
      if (!isOver && child.pid !== undefined) process.kill(-child.pid, name);
    } catch {
      // It has just ended.
    }
  };
  const stop = (name: NodeJS.Signals = 'SIGTERM'): Promise<Finished> => {
    signal(name);
    return finished;
  };
  const printed = async (pattern: RegExp, timeoutMs?: number): Promise<RegExpExecArray> => {
    await until(() => isOver || pattern.test(output()), timeoutMs).catch(() => {});
    const match = pattern.exec(output());
    if (!match) throw new Error(`${command} did not print ${pattern}, but:\n${output()}`);
    return match;
  };
  onCleanUp(() => stop('SIGKILL'));
  return { pid: child.pid ?? 0, output, printed, signal, stop, finished };
}

/** Runs a command that must succeed, and returns its standard output. */
export async function run(
  command: string,
  args: string[],
  options?: ProcessOptions,
): Promise<string> {
  const { code, stdout, stderr } = await start(command, args, options).finished;
  if (code !== 0)
    throw new Error(`${command} ${args.join(' ')} exited with ${code}:\n${stdout}${stderr}`);
  return stdout;
}
