export * from './broker';
export * from './certificate';
export { cleanUp, onCleanUp, tempFolder } from './clean-up';
export * from './network';
export * from './process';
export * from './redis';
export * from './released';
export * from './traffic';
export * from './until';
