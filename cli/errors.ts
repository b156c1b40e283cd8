export const EXIT = { badConfiguration: 1, usage: 2, environment: 3 } as const;

/** A failure that its message explains in full, so that no stack is shown. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly exitCode: number,
  ) {
    super(message);
  }
}

export const badConfiguration = (message: string): Failure =>
  new Failure(message, EXIT.badConfiguration);
export const badUsage = (message: string): Failure => new Failure(message, EXIT.usage);
export const badEnvironment = (message: string): Failure => new Failure(message, EXIT.environment);

/** Node's "ENOENT: no such file or directory, open 'x'" without its code and call. */
export function reasonOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

export async function reportingFailure(main: () => Promise<unknown>): Promise<void> {
  try {
    await main();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    console.error(`tracebridge: ${error.message}`);
    process.exitCode = error.exitCode;
  }
}
