// A root context's timer and shutdown. A change of settings replaces a root while it may still have spans to send.

import { allowDeletion } from "../host/calls";
import { setTimer, stopTimer, TICK_MS } from "../host/clock";
import { flushCounters } from "../host/counters";
import { hasCallsOut, sendQueue } from "./export";
import { encodeEnded } from "./finish";
import { forgetRefusal, showRefusals } from "./refusals";
import { firstRoot, RootState, removeRoot, Root, servingRoot } from "./roots";

export function handleTick(rootId: u32): void {
  const ticking = servingRoot(rootId);
  if (!ticking) return stopTimer();
  if (!ticking.hasTicked) setTimer(TICK_MS);
  ticking.hasTicked = true;
  for (let root = firstRoot; root; root = root!.next) {
    if (root.id != rootId && root.state == RootState.Serving) continue;
    encodeEnded(root);
    sendQueue(root, rootId);
  }
  flushCounters();
  showRefusals();

  // Release retired roots here, on a live root's tick. Envoy would delete a root that released itself in mid-callback.
  for (let root = firstRoot; root; root = root!.next) {
    if (root.state != RootState.Draining || hasCallsOut(root.id)) continue;
    root.state = RootState.Deleted;
    allowDeletion(root.id);
  }
  removeFinishedRoots();
}

/** Whether Envoy may delete the root now. That would cancel its calls, and their spans would be sent twice. */
export function retire(root: Root): bool {
  const mayGo = !hasCallsOut(root.id);
  root.state = mayGo ? RootState.Deleted : RootState.Draining;
  // Stop the timer, which Envoy would go on firing for as long as the VM lives.
  stopTimer();
  flushCounters();
  forgetRefusal(root);
  showRefusals();
  removeFinishedRoots();
  return mayGo;
}

export function removeFinishedRoots(): void {
  let root = firstRoot;
  while (root) {
    const next = root.next;
    const queue = root.queue;
    if (root.state == RootState.Deleted && root.streams == 0 && !(queue && queue.first))
      removeRoot(root);
    root = next;
  }
}
