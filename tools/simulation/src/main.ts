// npm run simulate -- [--hours 1000] [--from 1]   many seeds
// npm run simulate -- --seed 17                   one seed, with its story
import { parseArgs } from 'node:util';
import { HOURS_PER_SEED, simulate } from './simulate';

async function main(): Promise<void> {
  const text = { type: 'string' } as const;
  const { values } = parseArgs({ options: { hours: text, from: text, seed: text } });
  if (!Object.values(values).every((value) => /^[1-9]\d*$/.test(value))) {
    throw new Error('--hours, --from and --seed take whole numbers from 1');
  }
  const first = Number(values.seed ?? values.from ?? 1);
  const seeds = values.seed ? 1 : Math.ceil(Number(values.hours ?? 1000) / HOURS_PER_SEED);

  const total = { faults: 0, attempts: 0 };
  for (let seed = first; seed < first + seeds; seed += 1) {
    const { faults, attempts, story, broken } = await simulate(seed);
    if (values.seed) console.log(story.join('\n'));
    if (broken !== undefined) {
      throw new Error(
        `seed ${seed} broke a promise: ${broken}\nReplay it: npm run simulate -- --seed ${seed}`,
      );
    }
    total.faults += faults;
    total.attempts += attempts;
  }
  console.log(
    `${seeds * HOURS_PER_SEED} fleet-hours (seeds ${first} to ${first + seeds - 1}), ${total.faults} faults, ${total.attempts} attempts: no promise broken`,
  );
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
