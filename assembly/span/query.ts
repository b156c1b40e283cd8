import { AMPERSAND, EQUALS, QUESTION_MARK } from "../text/chars";
import { ABSENT, after, b, before, sizeOf, Text } from "../text/text";
import { indexOfWord } from "../text/fields";
import { Writer } from "../text/writer";

/** The keys that the semantic conventions name as signatures. */
const SIGNATURES = b`X-Amz-Signature, X-Amz-Credential, X-Amz-Security-Token, AWSAccessKeyId, Signature, sig, X-Goog-Signature`;

export function writeRedacted(out: Writer, query: Text): Writer {
  for (let rest = query; rest != ABSENT;) {
    const field = before(rest, AMPERSAND);
    const key = before(field, EQUALS);
    const isSignature = sizeOf(key) < sizeOf(field) && indexOfWord(SIGNATURES, key) >= 0;
    if (isSignature) out.text(key).text(b`=REDACTED`);
    else out.text(field);
    rest = after(rest, AMPERSAND);
    if (rest != ABSENT) out.char(AMPERSAND);
  }
  return out;
}

/** A path, and its query if it has one. */
export function writeTarget(out: Writer, path: Text, query: Text): Writer {
  out.text(path);
  return sizeOf(query) > 0 ? writeRedacted(out.char(QUESTION_MARK), query) : out;
}
