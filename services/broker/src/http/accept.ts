import type { IncomingMessage } from 'node:http';
import express from 'express';

/** The type that the Accept header prefers, also for a request that did not go through Express. */
export function preferredType(request: IncomingMessage, types: string[]): string | false {
  const accepts: (types: string[]) => string | false = express.request.accepts.bind(request);
  return accepts(types);
}
