# Answers r_method.py's calls of a user's `mean` and `covariance`, until its pipe closes.
# Each message is a row of blocks, and a block is its length in bytes and then those bytes.
local({
  arguments <- commandArgs(trailingOnly = TRUE)
  path <- arguments[1]
  options(warn = 1) # Or they would wait for the end of this loop, which never comes.
  requests <- file(arguments[2], "rb", raw = TRUE)
  replies <- file(arguments[3], "wb", raw = TRUE)

  receive <- function() {
    size <- readBin(requests, "integer", endian = "little")
    if (length(size) == 0) quit(save = "no")
    readBin(requests, "raw", size)
  }
  receive_numbers <- function() {
    bytes <- receive()
    readBin(bytes, "double", length(bytes) / 8, endian = "little")
  }
  send <- function(blocks) {
    for (block in blocks) {
      bytes <- if (is.character(block)) {
        charToRaw(enc2utf8(block))
      } else {
        writeBin(as.double(block), raw(), endian = "little")
      }
      writeBin(length(bytes), replies, endian = "little")
      writeBin(bytes, replies)
    }
    flush(replies)
  }
  refuse <- function(...) stop(errorCondition(paste0(...), class = "input_error"))

  failure <- function(error) {
    text <- paste(conditionMessage(error), collapse = " ")
    if (inherits(error, "packageNotFoundError")) {
      cure <- sprintf("In R, run install.packages(\"%s\").", error$package)
      return(list("input", sprintf("%s needs the R package %s. %s", path, error$package, cure)))
    }
    if (inherits(error, "input_error") || startsWith(text, "unused argument")) {
      return(list("input", text))
    }
    machine <- "cannot allocate|could not allocate|memory exhausted|bad_alloc|No space left"
    if (grepl(machine, text)) list("machine", text) else list("error", paste("R:", text))
  }

  # Load each package that the code names, even inside a function, so that a lack shows at once.
  load_packages <- function(code) {
    if (!is.call(code) && !is.expression(code)) return()
    callee <- if (is.call(code) && is.name(code[[1]])) as.character(code[[1]]) else ""
    if (callee == "if" && any(c("requireNamespace", "require") %in% all.names(code[[2]]))) return()
    plain <- callee %in% c("library", "require") && length(code) > 1 &&
      !any(c("character.only", "lib.loc", "help") %in% names(code))
    if (plain || callee %in% c("::", ":::")) loadNamespace(as.character(code[[2]]))
    for (part in as.list(code)) if (!missing(part)) load_packages(part)
  }

  # R's parser stops at the byte-order mark that some editors put first.
  mark <- as.raw(c(0xef, 0xbb, 0xbf))
  is_marked <- function(file) identical(readBin(file, "raw", 3), mark)
  read_code <- function(file) {
    if (!is_marked(file)) return(parse(file, encoding = "UTF-8"))
    writeBin(readBin(file, "raw", file.size(file))[-(1:3)], plain <- tempfile())
    parse(plain, encoding = "UTF-8", srcfile = file)
  }

  # R would take `k` for `knots`, and even `g` for `grid`.
  call_exactly <- function(target, curves, grid, options) {
    formal <- names(formals(defined[[target]]))
    open <- formal[seq_len(match("...", c(formal, "...")) - 1)] # Those that match by their start.
    data <- alist(curves, grid)
    names(data) <- c(open, "", "")[1:2]
    open <- setdiff(open[-(1:2)], names(options))
    for (name in setdiff(names(options), formal)) {
      if (!"..." %in% formal || any(startsWith(open, name))) {
        offer <- paste(setdiff(formal[-(1:2)], "..."), collapse = ", ")
        refuse("The estimator has no option '", name, "' here. Its options: ", offer, ".")
      }
    }
    # By its name, which then heads its warnings.
    do.call(target, c(data, options), envir = list2env(defined[target], parent = environment()))
  }

  # The blocks of one array: its shape and its numbers.
  array_blocks <- function(values, target) {
    if (is.complex(values)) stop("The values are complex numbers.")
    if (!is.numeric(values) && !(is.logical(values) && all(is.na(values)))) {
      refuse("The ", target, " in ", path, " must return numbers, not ", class(values)[1])
    }
    if (target == "mean") values <- drop(values)
    list(if (is.null(dim(values))) length(values) else dim(values), values)
  }

  # A list's names come first, a line for each. Plain values have none.
  reply_blocks <- function(returned, target) {
    if (!is.list(returned) || is.null(names(returned))) {
      return(c(list("ok", ""), array_blocks(returned, target)))
    }
    if (!identical(sort(names(returned)), c("lower", "upper", "values")) &&
      !identical(names(returned), "values")) {
      refuse(
        "The ", target, " in ", path, " must return `values`, `lower` and `upper`, or the values ",
        "alone, not: ", paste(names(returned), collapse = ", "), "."
      )
    }
    arrays <- lapply(returned, array_blocks, target)
    c(list("ok", paste(names(returned), collapse = "\n")), unlist(arrays, recursive = FALSE))
  }

  # Each file of code that the method reads goes on the list of watching.py.
  note <- function(file) {
    notes <- Sys.getenv("FUNESTIM_LOADED_FILES")
    if (is.character(file) && length(file) == 1 && all(file.exists(c(file, notes)))) {
      cat(normalizePath(file), "\n", sep = "", file = notes, append = TRUE)
    }
  }
  # parse(), readLines() and base::source() all open a file through this function.
  note_r_file <- function(file) if (isTRUE(grepl("[.][Rr]$", file))) note(file)
  suppressMessages(trace(
    "file", bquote(.(note_r_file)(description)),
    print = FALSE, where = baseenv()
  ))

  for (name in c("source", "sys.source")) local({
    original <- call("::", quote(base), as.name(name))
    assign(name, envir = globalenv(), function(file, ...) {
      note(file)
      call <- `[[<-`(match.call(), 1, original)
      if (is.character(file) && is_marked(file)) {
        call <- match.call(eval(original), call)
        place <- if (is.null(call$envir)) call$local else call$envir
        code <- read_code(file)
        if (isTRUE(eval.parent(call$chdir))) {
          former <- setwd(dirname(file))
          on.exit(setwd(former))
        }
        call <- bquote(base::source(exprs = .(code), local = .(if (is.null(place)) FALSE else place)))
      }
      eval.parent(call)
    })
  })

  own <- new.env(parent = globalenv())
  # Inside the file, mean() of anything but the curves must stay R's own.
  own_or_base <- function(...) (if (is.data.frame(..1)) defined$mean else base::mean)(...)
  defined <- list()

  send(tryCatch(
    {
      setwd(dirname(path))
      code <- read_code(path)
      load_packages(code)
      set.seed(1) # For numbers drawn at the top of the file, which must be the same in each job.
      for (statement in code) {
        eval(statement, own)
        for (place in list(own, globalenv())) { # source() defines things in the global one.
          for (target in c("mean", "covariance")) {
            found <- get0(target, place, "function", inherits = FALSE)
            if (!is.null(found) && !identical(found, own_or_base)) defined[[target]] <- found
          }
          if (!is.null(defined$mean)) assign("mean", own_or_base, place)
        }
      }
      lines <- vapply(names(defined), function(target) {
        formal <- formals(defined[[target]])
        optional <- !vapply(formal, identical, NA, quote(expr = ))
        paste(c(target, paste0(names(formal), ifelse(optional, "=", ""))), collapse = "\t")
      }, "")
      list("ok", paste(lines, collapse = "\n"))
    },
    error = failure
  ))

  repeat {
    call <- eval(str2lang(rawToChar(receive())), baseenv())
    curves <- data.frame(id = as.integer(receive_numbers()), t = receive_numbers())
    curves$y <- receive_numbers()
    grid <- receive_numbers()
    send(tryCatch(
      {
        set.seed(call$seed)
        reply_blocks(call_exactly(call$target, curves, grid, call$options), call$target)
      },
      error = failure
    ))
  }
})
