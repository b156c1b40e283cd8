/** `doctor --json` prints this as it is. */
export interface RequestReport {
  url: string;
  status?: number;
  traceId?: string;
  steps: {
    step: "Response" | "Trace id" | "Counted" | "Log line" | "Export" | "Backend";
    result: string;
  }[];
  drawing?: string[];
  /** Why the request could not be followed to its end. */
  error?: string;
}
