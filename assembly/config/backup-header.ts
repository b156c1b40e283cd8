import { FORMATS } from "../formats/list";
import { OF_THE_REQUEST_ITSELF } from "../headers/names";
import { about, b, equals, Text } from "../text/text";
import { Entry } from "./lists";
import { moveTo, place, refuse } from "./refusal";
import { ask, report } from "./sections";
import { headerNameInArena, lowerCaseText, refuseIfAmong } from "./values";

/** A backup header's name and its place in the settings, since a clash shows only once all are read. */
@unmanaged
export class BackupHeader {
  constructor(
    readonly name: Text,
    /** These two are in scratch memory, and so last only while the configuration is read. */
    private readonly value: Text,
    private readonly path: Text,
  ) {}

  refuseClash(other: BackupHeader, extract: Entry | null): void {
    const name = this.name;
    // If two names are equal, blame the one that the user wrote, and not a default.
    let isTaken = equals(name, other.name);
    for (let i = 0; i < FORMATS.length; i++) {
      const owned = FORMATS[i].headers;
      for (let j = 0; j < owned.length; j++) isTaken = isTaken || equals(owned[j], name);
    }
    for (let source = extract; source; source = source!.next) {
      isTaken = isTaken || equals(source.header, name);
    }
    moveTo(this.path);
    if (!isTaken) return;
    refuse(this.value, b`is already in use`, b`a header that no format or other backup uses`);
  }
}

export function backupHeader(key: Text, fallback: Text, help: Text): BackupHeader {
  const value = ask(key, fallback, about`backupHeader`, OF_THE_REQUEST_ITSELF, help);
  const name = headerNameInArena(value, lowerCaseText(value));
  refuseIfAmong(OF_THE_REQUEST_ITSELF, value, name);
  report(name);
  return new BackupHeader(name, value, place);
}
