import { proxy_call_foreign_function } from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { addressOf, sizeOf, Text } from "../text/text";
import { RETURN_VALUE, RETURN_SIZE, returnedText } from "./abi";

/** Calls one of the functions that Envoy has beyond the ABI. */
export function callForeign(name: Text, parameter: Text): Text {
  return returnedText(
    proxy_call_foreign_function(
      addressOf(name),
      sizeOf(name),
      addressOf(parameter),
      sizeOf(parameter),
      RETURN_VALUE,
      RETURN_SIZE,
    ),
  );
}
