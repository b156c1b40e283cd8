// Values that all the proxy's VMs see: each worker has a VM of its own, and a new module gets new ones.

import {
  proxy_get_shared_data,
  proxy_set_shared_data,
} from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { addressOf, sizeOf, Text } from "../text/text";
import { RETURN_VALUE, RETURN_SIZE, returnedText, OK } from "./abi";

const ANSWER_VERSION = RETURN_VALUE + 8;

/** ABSENT if there is none, or if it is empty. */
export function getSharedData(key: Text): Text {
  return returnedText(
    proxy_get_shared_data(addressOf(key), sizeOf(key), RETURN_VALUE, RETURN_SIZE, ANSWER_VERSION),
  );
}

export function versionJustRead(): u32 {
  return load<u32>(ANSWER_VERSION);
}

/** With a `version`, it fails if another VM has written since that one. */
export function setSharedData(key: Text, value: Text, version: u32 = 0): bool {
  const status = proxy_set_shared_data(
    addressOf(key),
    sizeOf(key),
    addressOf(value),
    sizeOf(value),
    version,
  );
  return status == OK;
}
