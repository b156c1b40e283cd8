// Headers as people give them: with -H, or pasted from curl or a browser.

import { badUsage } from "../errors.ts";
import { HEADER_NAME } from "../formats.ts";
import type { Header } from "../host/header.ts";

const REQUEST_LINE = /^[A-Z]+ \S+ HTTP\/[\d.]+$/;
/** What a browser's network panel prints above the headers. */
const PANEL_TITLE = /^(Request Headers|Raw|View (source|parsed))\b/i;
const CURL_FLAG = /(?:^|\s)(?:-H|--header)\s+(?:\$?'([^']*)'|"([^"]*)")/g;

function parse(line: string): Header | undefined {
  const [, name = "", value = ""] =
    /^\s*(:?[^:\s]+)[ \t]*:[ \t]*([^\0\r\n]*?)[ \t]*$/.exec(line) ?? [];
  // The module sees bytes, and a client would send these as UTF-8.
  return HEADER_NAME.test(name.replace(/^:/, ""))
    ? [name.toLowerCase(), Buffer.from(value).toString("latin1")]
    : undefined;
}

export function headerFromFlag(line: string): Header {
  const header = parse(line);
  if (!header) throw badUsage(`${JSON.stringify(line)} is not a header; write it as 'name: value'`);
  return header;
}

const isBareName = (line: string): boolean => HEADER_NAME.test(line.replace(/^:|:$/g, ""));

/** Of the requests in the output of `curl -v`, the last: those before it were redirected. */
function lastCurlRequest(lines: string[]): string[] {
  const sent = lines.flatMap((line) => /(?:^|\d)> (.*)/.exec(line)?.[1]?.trim() || []);
  return sent.slice(
    Math.max(
      sent.findLastIndex((line) => REQUEST_LINE.test(line)),
      0,
    ),
  );
}

function headerLines(text: string): string[] {
  if (/^\s*(\$ )?curl\s/.test(text) && !/^> /m.test(text)) {
    return [...text.matchAll(CURL_FLAG)].map(([, single, double]) => single ?? double ?? "");
  }
  const lines = text.split("\n").map((line) => line.trim());
  const isCurlOutput = lines.some((line) => line.startsWith("> "));
  return (isCurlOutput ? lastCurlRequest(lines) : lines).filter(
    (line) => line && !REQUEST_LINE.test(line) && !PANEL_TITLE.test(line),
  );
}

export function pastedHeaders(text: string): Header[] {
  const lines = headerLines(text);
  // Chrome puts each name and each value on a line of its own.
  const alternates =
    lines.length % 2 === 0 && lines.every((line, index) => index % 2 === 1 || isBareName(line));
  if (alternates && !lines.every((line) => parse(line))) {
    return lines.flatMap((line, index) =>
      index % 2 === 0 ? [headerFromFlag(`${line.replace(/:$/, "")}: ${lines[index + 1]}`)] : [],
    );
  }
  return lines.map((line) => headerFromFlag(line.replace(/^([^\s:]+)\t/, "$1: ")));
}
