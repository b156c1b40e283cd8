import { expect, test } from "vitest";
import { pastedRequest } from "../../cli/explain/paste/index.ts";

const HEADERS = [
  ["host", "a:1"],
  ["x-id", 'b "c"'],
];
const PAIRS = HEADERS.map(([name, value]) => ({ name, value }));
const LINES = 'Host: a:1\nX-Id: b "c"';
const json = (value) => JSON.stringify(value, null, 2);
const ECHO = json({ args: {}, headers: { Host: "a:1", "X-Id": 'b "c"' }, origin: "203.0.113.7" });
const ENTRY = {
  request: { method: "GET", url: "https://a/", headers: PAIRS },
  response: { headers: [{ name: "traceparent", value: "no" }] },
};

test.each(
  Object.entries({
    "curl -v, after a redirect": `* Connected\n> GET /old HTTP/1.1\n> Old: 1\n> \n< HTTP/1.1 302 Found\n> GET / HTTP/2\n${LINES.replace(/^/gm, "> ")}\n> \n< traceparent: no\n> quoted: in the body`,
    "curl -v, with its progress meter": `  0     0    0 --:--:--     0> GET / HTTP/1.1\n${LINES.replace(/^/gm, "> ")}\n> \n{ [5 bytes data]`,
    "curl -v, with the command and a JSON body": `$ curl -v a -H 'old: 1'\n> POST / HTTP/1.1\n${LINES.replace(/^/gm, "> ")}\n>\n< HTTP/1.1 200 OK\n{"headers": {"b3": "0"}}`,
    "a raw request": 'GET /?q=1 HTTP/1.1\nHost: a:1\nX-Id:b "c"  \n\n',
    "a raw POST": `POST / HTTP/1.1\n${LINES}\n\ntraceparent: in the body\n{"a": 1}`,
    "a raw request from a chat": `\`\`\`\nGET / HTTP/1.1\n\n${LINES.replace("\n", "\n\n")}\n\`\`\``,
    "Chrome's panel":
      'General\nRequest URL\nhttps://a/\nResponse Headers\ntraceparent\nno\nRequest Headers\nRaw\nhost\na:1\nx-id\nb "c"\n',
    "an older Chrome's panel": 'Host:\na:1\nX-Id:\nb "c"\n',
    "Safari's panel": `Summary\nURL: https://a/\n\nRequest\n${LINES}\n\nResponse\ntraceparent: no`,
    "a web page, with no-break spaces": 'Host:\u00a0a:1\nX-Id: b\u00a0"c"',
    "a table": 'Host\ta:1\nX-Id\tb "c"\n',
    "Firefox's Copy All": json({ "Request Headers (380 B)": { headers: PAIRS } }),
    "Copy as fetch": `fetch("https://a/", ${json({ headers: Object.fromEntries(HEADERS), body: null })});`,
    httpbin: ECHO,
    "httpbin, with curl -i": `HTTP/2 200 \ncontent-type: application/json\n\n${ECHO}`,
    "httpbin, with the command": `$ curl -s https://a/headers\n${ECHO}`,
    "go-httpbin": json({ headers: { Host: ["a:1"], "X-Id": ['b "c"'] } }),
    "a HAR entry": json(ENTRY),
    "a HAR file": json({ log: { entries: [ENTRY] } }),
    "Envoy's debug log": `[debug][http] request headers complete (end_stream=true):\n'host', 'a:1'\n'x-id', 'b "c"'\n\n[debug][router] router decoding headers:\n'b3', '1'\n[debug][http] encoding headers via codec:\n':status', '200'`,
    "Envoy's debug log, with times": `2026-01-01T00:00:00Z 'host', 'a:1'\n2026-01-01T00:00:00Z 'x-id', 'b "c"'`,
    bash: `curl 'https://a/' \\\n  -H 'host: a:1' \\\n  --header "x-id: b \\"c\\"" --compressed | jq .`,
    "bash, in every other way": String.raw`me@box:~$ curl -sHhost:a:1 -d '-H b3:0' --header=$'x-id: b \x22c"' a`,
    "bash, with no quotes": String.raw`kubectl exec pod -- curl -H host:\ a:1 -sSH x-id:\ b\ \"c\" a`,
    cmd: 'curl ^"https://a/^" ^\n  -H ^"host: a:1^" ^\n  -H ^"x-id: b ^\\^"c^\\^"^"',
    PowerShell: 'PS C:\\> curl.exe "https://a/" `\n  -H "host: a:1" `\n  -H "x-id: b `"c`""',
    "Copy as PowerShell":
      'Invoke-WebRequest -UseBasicParsing -Uri "https://a/" `\n-Headers @{\n"host"="a:1"\n  "x-id"="b `"c`""\n}',
  }),
)("a request pasted from %s", (_name, text) => {
  expect(pastedRequest(text).headers).toEqual(HEADERS);
});

test("pseudo-headers may be pasted", () => {
  for (const text of [":path: /a\nb: 1", ":path\n/a\nb\n1"])
    expect(pastedRequest(text).headers).toEqual([
      [":path", "/a"],
      ["b", "1"],
    ]);
});

test("a header that mentions curl is no command", () => {
  expect(pastedRequest("user-agent: curl 8\nb3: 0").headers).toHaveLength(2);
});

test("of several requests, it says which it read", () => {
  expect(pastedRequest(json({ log: { entries: [ENTRY, ENTRY] } })).note).toContain(
    "2 requests, and only the first",
  );
});

test.each([
  ["hello\nworld", "is not a header"],
  ["a: 1\nnot a header", "is not a header"],
  ["HTTP/1.1 200 OK\ntraceparent: 1", "a response's headers"],
  ["Response Headers\ntraceparent: 1", 'no "Request Headers"'],
  ['{"message": "Not Found"}', "no request header"],
  ['{"headers": {"a": "1"', "starts like JSON"],
  ["curl -H 'a: 1", "cannot be split"],
  ["curl -H @headers.txt a", "from headers.txt"],
  ["curl -H traceparent: 00-1 a", "needs quotes"],
  ['curl -H "traceparent: $PARENT" a', "shell variable"],
  ["curl: (7) Failed to connect to a port 80", "curl itself failed"],
  ["https://example.com/a", "is not a header"],
])("%j is not taken for a request", (text, reason) => {
  expect(() => pastedRequest(text)).toThrow(reason);
});

test("each quoted part of a word is unescaped once, as a shell does it", () => {
  expect(pastedRequest(String.raw`curl -H 'a: \\'"b"$'\x41'`).headers).toEqual([["a", "\\\\bA"]]);
});

const MIB = 1 << 20;
const many = (count, item, separator = "\n") => Array(count).fill(item).join(separator);

test.each([
  ["raw headers", "10,000 headers", 10_000, (n) => many(n, "a: 1")],
  ["a panel's headers", "10,000 headers", 10_000, (n) => many(n, "x-a\n1")],
  ["curl's headers", "10,000 headers", 10_000, (n) => `curl a ${many(n, "-H a:1", " ")}`],
  ["headers in a log", "10,000 headers", 10_000, (n) => many(n, "'a', '1'")],
  ["headers in JSON", "10,000 headers", 10_000, (n) => `[${many(n, '["a", "1"]', ",")}]`],
  ["one header", "8 MiB", 8 * MIB, (n) => `a: ${"b".repeat(n - 1)}`],
  ["a URL", "8 MiB", 8 * MIB, (n) => `GET ${"/".repeat(n - 5)} HTTP/1.1\na: 1`],
  ["a curl command", "2 MiB", 2 * MIB, (n) => "curl a -H a:1 -d ".padEnd(n, "b")],
  ["lines", "3,000,000 lines", 3e6, (n) => `a: 1${"\n".repeat(n - 1)}`],
  [
    "JSON",
    "3,000,000 values",
    3e6,
    (n) => `{"headers": {"a": "1"}, "b": [${many(n - 4, 0, ",")}]}`,
  ],
])("%s may reach %s, and no more", (_name, limit, most, textOf) => {
  expect(pastedRequest(textOf(most)).headers).not.toEqual([]);
  expect(() => pastedRequest(textOf(most + 1))).toThrow(
    `the limit is ${limit}. Give only the headers of the one request`,
  );
});

test("the rest of a HAR file or a log does not count as the request", () => {
  const body = `"${",".repeat(20 * MIB)}`;
  const har = json({ log: { entries: [{ ...ENTRY, response: { content: { text: body } } }] } });
  const logged = `[debug] request headers complete\n'host', 'a:1'\n'x-id', 'b "c"'`;
  for (const text of [har, many(300_000, logged)])
    expect(pastedRequest(text).headers).toEqual(HEADERS);
});

// Read in quadratic time, each of these would take many minutes.
test.each([
  ["quoted parts of one word", `curl a -H a:${'"b"'.repeat(690_000)}`],
  ["a name that repeats a trace header's", `curl a -H ${"b3".repeat(1_000_000)}:1`],
  ["blank lines in PowerShell", `Invoke-WebRequest -Headers @{a='1'${"\n".repeat(2e6)}}`],
])("a command with %s is read", (_name, text) => {
  expect(pastedRequest(text).headers).toHaveLength(1);
});
