import { ABSENT, equals, Text } from "../text/text";

// 64 names to clear and 64 id headers, and room to spare for the headers of every format.
const CAPACITY = 192;

@unmanaged
export class Edit {
  name: Text;
  /** ABSENT removes the header. */
  value: Text;
}

/** What each header should be when the request leaves. The last word on a header stands. */
export class Edits {
  private slots: usize = heap.alloc(CAPACITY * offsetof<Edit>());
  length: i32 = 0;

  @inline
  at(index: i32): Edit {
    assert(<u32>index < <u32>CAPACITY);
    return changetype<Edit>(this.slots + index * offsetof<Edit>());
  }

  set(name: Text, value: Text): void {
    const index = this.indexOf(name);
    if (index == this.length) this.length++;
    const edit = this.at(index);
    edit.name = name;
    edit.value = value;
  }

  remove(name: Text): void {
    this.set(name, ABSENT);
  }

  removes(name: Text): bool {
    const index = this.indexOf(name);
    return index < this.length && this.at(index).value == ABSENT;
  }

  private indexOf(name: Text): i32 {
    let index = 0;
    while (index < this.length && !equals(this.at(index).name, name)) index++;
    return index;
  }
}
