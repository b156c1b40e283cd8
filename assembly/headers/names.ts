import { b } from "../text/text";

export const METHOD = b`:method`;
export const SCHEME = b`:scheme`;
export const AUTHORITY = b`:authority`;
export const PATH = b`:path`;
export const CONTENT_TYPE = b`content-type`;
export const USER_AGENT = b`user-agent`;
export const REQUEST_ID = b`x-request-id`;

/** Envoy finds no route for a request without it. */
export const FORWARDED_PROTO = b`x-forwarded-proto`;
/** Headers that must not be removed, or requests or WebSockets fail. */
export const NEEDED_TO_ROUTE = b`host, x-forwarded-proto, connection, upgrade`;
/** Headers that must not be given a trace id, or requests fail. */
export const OF_THE_REQUEST_ITSELF = b`x-forwarded-proto, connection, upgrade, content-length, transfer-encoding, te, expect, keep-alive, proxy-connection`;
