// The timer, and the end of a root. A change of settings replaces a root while it still has spans.

import { allowDeletion } from "../host/calls";
import { setTimer, stopTimer, TICK_MS } from "../host/clock";
import { flushCounters } from "../host/counters";
import { hasCallsOut, sendQueue } from "./export";
import { encodeEnded } from "./finish";
import { forgetRefusal, showRefusals } from "./refusals";
import { firstRoot, Life, removeRoot, Root, servingRoot } from "./roots";

export function handleTick(rootId: u32): void {
  const ticking = servingRoot(rootId);
  if (!ticking) return stopTimer();
  if (!ticking.hasTicked) setTimer(TICK_MS);
  ticking.hasTicked = true;
  for (let root = firstRoot; root; root = root!.next) {
    if (root.id != rootId && root.life == Life.Serving) continue;
    encodeEnded(root);
    sendQueue(root, rootId);
  }
  flushCounters();
  showRefusals();

  // From another root's timer, because Envoy deletes the root while its own callback is still on the stack.
  for (let root = firstRoot; root; root = root!.next) {
    if (root.life != Life.Leaving || hasCallsOut(root.id)) continue;
    root.life = Life.Gone;
    allowDeletion(root.id);
  }
  removeFinishedRoots();
}

/** Whether Envoy may delete the root now. That would cancel its calls, and their spans would be sent twice. */
export function retire(root: Root): bool {
  const mayGo = !hasCallsOut(root.id);
  root.life = mayGo ? Life.Gone : Life.Leaving;
  // Envoy would go on firing it for as long as the VM lives.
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
    if (root.life == Life.Gone && root.streams == 0 && !(queue && queue.first)) removeRoot(root);
    root = next;
  }
}
