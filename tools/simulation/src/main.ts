// npm run simulate -- [--hours 1000] [--from 1]   many seeds
// npm run simulate -- --seed 17                   one seed, with its story
import { parseArgs } from 'node:util';
import { HOURS_PER_SEED, simulate, type Summary } from './simulate';

async function main(): Promise<void> {
  const text = { type: 'string' } as const;
  const { values } = parseArgs({ options: { hours: text, from: text, seed: text } });
  if (!Object.values(values).every((value) => /^[1-9]\d*$/.test(value))) {
    throw new Error('--hours, --from and --seed take whole numbers from 1');
  }
  const first = Number(values.seed ?? values.from ?? 1);
  const seeds = values.seed ? 1 : Math.ceil(Number(values.hours ?? 1000) / HOURS_PER_SEED);

  const summaries: Summary[] = [];
  for (let seed = first; seed < first + seeds; seed += 1) {
    const { story, broken, ...summary } = await simulate(seed);
    if (values.seed) console.log(story.join('\n'));
    if (broken !== undefined) {
      throw new Error(
        `seed ${seed} broke a promise: ${broken}\nReplay it: npm run simulate -- --seed ${seed}`,
      );
    }
    summaries.push({ ...summary, story: [] });
  }

  const sum = (read: (summary: Summary) => number): number =>
    summaries.reduce((total, summary) => total + read(summary), 0);
  const share = (part: keyof Summary['time']): string =>
    `${((100 * sum(({ time }) => time[part])) / sum(({ time }) => time.runningMs)).toFixed(1)}%`;
  const most = summaries.reduce((n, summary) => Math.max(n, summary.mostAttemptsInAnHour), 0);
  console.log(
    [
      `${seeds * HOURS_PER_SEED} fleet-hours (seeds ${first} to ${first + seeds - 1}), ${sum((s) => s.faults)} faults, ${sum((s) => s.attempts)} attempts: no promise broken`,
      `Replicas lacked a token for ${share('lackingMs')} of their time; for ${share('lackingWhileAbleMs')}, only a back-off, the budget or a mint under way was in the way`,
      `The most attempts in any hour, those made alone included: ${most}`,
    ].join('\n'),
  );
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
