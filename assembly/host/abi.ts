import { Text, view } from "../text/text";

export const OK: u32 = 0;

/** Where the host writes its answers. */
export const ANSWER = memory.data(8, 8);
export const ANSWER_SIZE = ANSWER + 4;

export function answeredText(): Text {
  return view(load<usize>(ANSWER), load<i32>(ANSWER_SIZE));
}
