; The interpreter that runs a program over blocks of rows. machine.py describes the layout.
; It is written in LLVM IR so that it compiles in milliseconds, holds no lock, and is
; the same code whether Python or a Numba-compiled graph calls it.

define internal i64 @word(ptr %words, i64 %k) nounwind {
  %slot = getelementptr i64, ptr %words, i64 %k
  %value = load i64, ptr %slot
  ret i64 %value
}

; Run the instructions from word %start up to word %stop.
define internal void @execute(ptr %code, i64 %start, i64 %stop, ptr %work, ptr %frame) nounwind {
entry:
  br label %test
test:
  %at = phi i64 [%start, %entry], [%next, %step]
  %more = icmp slt i64 %at, %stop
  br i1 %more, label %step, label %done
step:
  %instruction = getelementptr i64, ptr %code, i64 %at
  %function = load ptr, ptr %instruction
  %length.slot = getelementptr i64, ptr %instruction, i64 1
  %length = load i64, ptr %length.slot
  %operands = getelementptr i64, ptr %instruction, i64 2
  call void %function(ptr %operands, ptr %work, ptr %frame)
  %next = add i64 %at, %length
  br label %test
done:
  ret void
}

; Copy %count numbers between two strided locations.
define internal void @copy(ptr %to, i64 %to.step, ptr %from, i64 %from.step, i64 %count) nounwind {
entry:
  %any = icmp sgt i64 %count, 0
  br i1 %any, label %step, label %done
step:
  %left = phi i64 [%count, %entry], [%left.next, %step]
  %target = phi ptr [%to, %entry], [%target.next, %step]
  %source = phi ptr [%from, %entry], [%source.next, %step]
  %value = load i64, ptr %source, align 1
  store i64 %value, ptr %target, align 1
  %target.next = getelementptr i8, ptr %target, i64 %to.step
  %source.next = getelementptr i8, ptr %source, i64 %from.step
  %left.next = sub i64 %left, 1
  %more = icmp sgt i64 %left.next, 0
  br i1 %more, label %step, label %done
done:
  ret void
}

; Operands: array, column, offset in work, length (or -1 for the block), 1 to load or 0 to store.
define void @NAME_transfer(ptr %operands, ptr %work, ptr %frame) nounwind {
entry:
  %array = call i64 @word(ptr %operands, i64 0)
  %column = call i64 @word(ptr %operands, i64 1)
  %offset = call i64 @word(ptr %operands, i64 2)
  %length = call i64 @word(ptr %operands, i64 3)
  %direction = call i64 @word(ptr %operands, i64 4)
  %rows = call i64 @word(ptr %frame, i64 0)
  %first = call i64 @word(ptr %frame, i64 2)
  %by.block = icmp slt i64 %length, 0
  %count = select i1 %by.block, i64 %rows, i64 %length
  %row = select i1 %by.block, i64 %first, i64 0
  %arrays = getelementptr i64, ptr %frame, i64 3
  %record = getelementptr [3 x i64], ptr %arrays, i64 %array
  %base = load ptr, ptr %record
  %row.step = call i64 @word(ptr %record, i64 1)
  %column.step = call i64 @word(ptr %record, i64 2)
  %down = mul i64 %row, %row.step
  %across = mul i64 %column, %column.step
  %bytes = add i64 %down, %across
  %outside = getelementptr i8, ptr %base, i64 %bytes
  %inside = getelementptr i8, ptr %work, i64 %offset
  %loading = icmp ne i64 %direction, 0
  br i1 %loading, label %load, label %store
store:
  call void @copy(ptr %outside, i64 %row.step, ptr %inside, i64 8, i64 %count)
  ret void
load:
  call void @copy(ptr %inside, i64 8, ptr %outside, i64 %row.step, i64 %count)
  ; Fill the last vector with the first row, so that no lane iterates on stale values.
  %minus = sub i64 0, %count
  %short = urem i64 %minus, MAX_WIDTH
  %padding = select i1 %by.block, i64 %short, i64 0
  %end = getelementptr double, ptr %inside, i64 %count
  call void @copy(ptr %end, i64 8, ptr %inside, i64 0, i64 %padding)
  ret void
}

; Operands: offset in work, length, the bits of the value.
define void @NAME_fill(ptr %operands, ptr %work, ptr %frame) nounwind {
  %offset = call i64 @word(ptr %operands, i64 0)
  %length = call i64 @word(ptr %operands, i64 1)
  %value = getelementptr i64, ptr %operands, i64 2
  %target = getelementptr i8, ptr %work, i64 %offset
  call void @copy(ptr %target, i64 8, ptr %value, i64 0, i64 %length)
  ret void
}

; Operands: start and stop in words from here, the shift of the sums, the offset of a seed.
; Runs that segment of the program with the seed set to one.
define void @NAME_repeat(ptr %operands, ptr %work, ptr %frame) nounwind {
  %start = call i64 @word(ptr %operands, i64 0)
  %stop = call i64 @word(ptr %operands, i64 1)
  %shift = call i64 @word(ptr %operands, i64 2)
  %offset = call i64 @word(ptr %operands, i64 3)
  %seed = getelementptr i8, ptr %work, i64 %offset
  %shift.slot = getelementptr i64, ptr %frame, i64 1
  store i64 %shift, ptr %shift.slot
  store double 1.0, ptr %seed
  call void @execute(ptr %operands, i64 %start, i64 %stop, ptr %work, ptr %frame)
  store double 0.0, ptr %seed
  store i64 0, ptr %shift.slot
  ret void
}

; The work area starts at the first address in %memory that is a multiple of 64.
define internal ptr @aligned(ptr %memory) nounwind {
  %address = ptrtoint ptr %memory to i64
  %negated = sub i64 0, %address
  %gap = and i64 %negated, 63
  %work = getelementptr i8, ptr %memory, i64 %gap
  ret ptr %work
}

; Run the part before the first block, or the one after the last if %is.last is not 0.
define void @NAME_end(ptr %code, ptr %memory, ptr %frame, i64 %is.last) nounwind {
  %work = call ptr @aligned(ptr %memory)
  %body = call i64 @word(ptr %code, i64 1)
  %after = call i64 @word(ptr %code, i64 2)
  %end = call i64 @word(ptr %code, i64 3)
  %last = icmp ne i64 %is.last, 0
  %start = select i1 %last, i64 %after, i64 4
  %stop = select i1 %last, i64 %end, i64 %body
  call void @execute(ptr %code, i64 %start, i64 %stop, ptr %work, ptr %frame)
  ret void
}

; Run the blocks from the frame's first row up to row %rows, and leave the next row there.
define void @NAME_blocks(ptr %code, ptr %memory, ptr %frame, i64 %rows) nounwind {
entry:
  %work = call ptr @aligned(ptr %memory)
  %block = call i64 @word(ptr %code, i64 0)
  %body = call i64 @word(ptr %code, i64 1)
  %after = call i64 @word(ptr %code, i64 2)
  %first.slot = getelementptr i64, ptr %frame, i64 2
  br label %test
test:
  %first = load i64, ptr %first.slot
  %left = sub i64 %rows, %first
  %more = icmp sgt i64 %left, 0
  br i1 %more, label %step, label %done
step:
  %last = icmp slt i64 %left, %block
  %count = select i1 %last, i64 %left, i64 %block
  store i64 %count, ptr %frame
  call void @execute(ptr %code, i64 %body, i64 %after, ptr %work, ptr %frame)
  %next = add i64 %first, %block
  store i64 %next, ptr %first.slot
  br label %test
done:
  ret void
}

define void @NAME_run(ptr %code, ptr %memory, ptr %frame, i64 %rows) nounwind {
  %first.slot = getelementptr i64, ptr %frame, i64 2
  store i64 0, ptr %first.slot
  call void @NAME_end(ptr %code, ptr %memory, ptr %frame, i64 0)
  call void @NAME_blocks(ptr %code, ptr %memory, ptr %frame, i64 %rows)
  call void @NAME_end(ptr %code, ptr %memory, ptr %frame, i64 1)
  ret void
}

; Call one kernel for each row of a table: a frame of two words, then absolute addresses.
define void @NAME_batch(ptr %kernel, ptr %table, i64 %calls, i64 %width) nounwind {
entry:
  br label %test
test:
  %k = phi i64 [0, %entry], [%next, %step]
  %more = icmp slt i64 %k, %calls
  br i1 %more, label %step, label %done
step:
  %at = mul i64 %k, %width
  %frame = getelementptr i64, ptr %table, i64 %at
  %operands = getelementptr i64, ptr %frame, i64 2
  call void %kernel(ptr %operands, ptr null, ptr %frame)
  %next = add i64 %k, 1
  br label %test
done:
  ret void
}
