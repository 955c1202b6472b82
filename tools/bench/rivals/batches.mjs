// The broker's own way to batch, so that a rival is compared with it like with like.
import { setImmediate } from 'node:timers';

export function inBatches(listener) {
  const batch = [];
  const answer = () => {
    for (const [request, response] of batch.splice(0)) listener(request, response);
  };
  return (request, response) => {
    const size = batch.push([request, response]);
    if (size === 1) setImmediate(answer);
    else if (size === 64) answer();
  };
}
