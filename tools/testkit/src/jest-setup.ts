// What a test starts ends with the test; what `beforeAll` starts ends with the file.
import { afterAll, afterEach, beforeEach } from '@jest/globals';
import { cleanUp, cleanUpMark } from './clean-up';

let mark = 0;
beforeEach(() => void (mark = cleanUpMark()));
afterEach(() => cleanUp(mark));
afterAll(() => cleanUp());
