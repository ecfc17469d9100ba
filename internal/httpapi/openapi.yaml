openapi: 3.0.3
info:
  title: SendKernel
  version: "1"
  license: {name: Apache-2.0}
  description: |
    A replicated ledger of programmable objects. Any node takes any request.

    Within /v1 nothing is removed or changes its meaning. Paths, parameters, members of
    responses and the values of an `x-extensible-enum` may be added, so ignore members that you do not
    know, and judge an unknown code by its status. A parameter or a member of a request that the node
    does not know, or that is given twice, is refused.

    These may change in any release: the wording of errors and problems, the examples, the bounds of
    latencies, which events a trace has and how they are worded, and the program that a source compiles to.
servers:
  - url: /
security:
  - token: []
  - {}

paths:
  /v1/objects:
    post:
      operationId: deploy
      tags: [Writing]
      summary: Compile source, create an object and run its init
      parameters:
        - $ref: "#/components/parameters/Key"
        - $ref: "#/components/parameters/Gas"
        - $ref: "#/components/parameters/Effects"
        - $ref: "#/components/parameters/File"
        - {name: args, in: query, schema: {type: string}, description: "A JSON array, for a body that has none."}
        - {name: kwargs, in: query, schema: {type: string}, description: "A JSON object, for a body that has none."}
      requestBody: {$ref: "#/components/requestBodies/Source"}
      responses:
        "201":
          description: Committed. The receipt's `object` is the new identity.
          headers:
            Idempotency-Key: {$ref: "#/components/headers/Key"}
            Location: {required: true, schema: {type: string}}
          content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}
        <<: &submissionFailures
          "409": {$ref: "#/components/responses/Refused"}
          "422": {$ref: "#/components/responses/Aborted"}
          "429": {$ref: "#/components/responses/Passing"}
          "503": {$ref: "#/components/responses/Passing"}
          "504": {$ref: "#/components/responses/Unknown"}
          "507": {$ref: "#/components/responses/Passing"}
          default: {$ref: "#/components/responses/Refused"}
  /v1/objects/{object}/calls/{method}:
    post:
      operationId: call
      tags: [Writing]
      summary: Call a method, in one transaction
      parameters:
        - $ref: "#/components/parameters/Object"
        - $ref: "#/components/parameters/Method"
        - $ref: "#/components/parameters/Key"
        - $ref: "#/components/parameters/Gas"
        - $ref: "#/components/parameters/Effects"
      requestBody: {$ref: "#/components/requestBodies/Arguments"}
      responses: &submissionResponses
        "200":
          description: Committed.
          headers:
            Idempotency-Key: {$ref: "#/components/headers/Key"}
          content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}
        <<: *submissionFailures
  /v1/objects/{object}/queries/{method}:
    post:
      operationId: query
      tags: [Dry runs]
      summary: Call a method and keep none of its effects, now or in the past
      parameters:
        - $ref: "#/components/parameters/Object"
        - $ref: "#/components/parameters/Method"
        - $ref: "#/components/parameters/Gas"
        - $ref: "#/components/parameters/Effects"
        - $ref: "#/components/parameters/At"
        - $ref: "#/components/parameters/As"
      requestBody: {$ref: "#/components/requestBodies/Arguments"}
      responses: &queryResponses
        "200":
          description: It would commit. The receipt's `index` is the one that it ran after.
          content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}
        "422": {$ref: "#/components/responses/Aborted"}
        <<: &failures
          "429": {$ref: "#/components/responses/Passing"}
          "503": {$ref: "#/components/responses/Passing"}
          default: {$ref: "#/components/responses/Refused"}
  /v1/queries:
    post:
      operationId: dryRun
      tags: [Dry runs]
      summary: Run any transaction and keep none of its effects, now or in the past
      parameters:
        - $ref: "#/components/parameters/Gas"
        - $ref: "#/components/parameters/Effects"
        - $ref: "#/components/parameters/At"
        - $ref: "#/components/parameters/As"
      requestBody: {$ref: "#/components/requestBodies/Transaction"}
      responses: *queryResponses
  /v1/compile:
    post:
      operationId: compile
      tags: [Dry runs]
      summary: Check source, and give its methods and its program
      parameters:
        - $ref: "#/components/parameters/File"
      requestBody: {$ref: "#/components/requestBodies/Source"}
      responses:
        "200":
          description: It compiles. A fault is a 400 with the code `compile_error` and its place.
          content: {application/json: {schema: {$ref: "#/components/schemas/Program"}}}
        <<: *failures

  /v1/transactions:
    post:
      operationId: submit
      tags: [Writing]
      summary: Make several calls, all or none, or run a transaction of the kernel
      parameters:
        - $ref: "#/components/parameters/Key"
        - $ref: "#/components/parameters/Gas"
        - $ref: "#/components/parameters/Effects"
      requestBody: {$ref: "#/components/requestBodies/Transaction"}
      responses: *submissionResponses
    get:
      operationId: listTransactions
      tags: [Reading]
      summary: Page through whatever has an index, newest first
      description: Records have no effects here, and long values are abbreviated. A page has at most 200.
      parameters:
        - {name: before, in: query, schema: {$ref: "#/components/schemas/Index"}, description: Only lower indexes. Give it a page's `next`.}
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: A page.
          content: {application/json: {schema: {$ref: "#/components/schemas/TransactionPage"}}}
        <<: *failures
  /v1/transactions/{index}:
    get:
      operationId: getTransaction
      tags: [Reading]
      summary: What has an index, with its calls and its receipt
      parameters:
        - $ref: "#/components/parameters/Index"
      responses:
        "200":
          description: The record, whether it committed or aborted.
          content: {application/json: {schema: {$ref: "#/components/schemas/TransactionRecord"}}}
        <<: *failures
  /v1/transactions/{index}/trace:
    get:
      operationId: trace
      tags: [Reading]
      summary: Run a past transaction again and give its tree of sends
      parameters:
        - $ref: "#/components/parameters/Index"
        - name: detail
          in: query
          description: The sends that a program's author wrote, every send, or every instruction too.
          schema: {type: string, enum: [calls, sends, steps], default: calls}
        - $ref: "#/components/parameters/From"
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 5000, default: 1000}}
      responses:
        "200":
          description: A stretch of its events.
          content: {application/json: {schema: {$ref: "#/components/schemas/Trace"}}}
        <<: *failures
  /v1/transactions/{index}/proof:
    get:
      operationId: prove
      tags: [Reading]
      summary: A proof that `cluster-cli verify` checks with no cluster
      parameters:
        - $ref: "#/components/parameters/Index"
        - $ref: "#/components/parameters/Effects"
      responses: &file
        "200":
          description: A file.
          content: {application/octet-stream: {schema: {type: string, format: binary}}}
        <<: *failures
  /v1/objects/{object}:
    get:
      operationId: getObject
      tags: [Reading]
      summary: An object's birth and methods
      parameters:
        - $ref: "#/components/parameters/Object"
      responses:
        "200":
          description: The object.
          content: {application/json: {schema: {$ref: "#/components/schemas/LedgerObject"}}}
        <<: *failures
  /v1/objects/{object}/log:
    get:
      operationId: readLog
      tags: [Reading]
      summary: Page through the messages that an object has received, oldest first
      description: Position 0 is its birth record. The log of object 0 lists all objects.
      parameters:
        - $ref: "#/components/parameters/Object"
        - $ref: "#/components/parameters/From"
        - $ref: "#/components/parameters/Limit"
        - {name: last, in: query, schema: {type: integer, minimum: 1, maximum: 1000}, description: Start so many entries before the end.}
      responses:
        "200":
          description: A page.
          content: {application/json: {schema: {$ref: "#/components/schemas/LogPage"}}}
        <<: *failures
  /v1/objects/{object}/state:
    get:
      operationId: readState
      tags: [Reading]
      summary: Page through a compiled object's fields, or a list, tuple or dict among them
      description: Give later pages the first one's `index` as `at`, so that all are of one state.
      parameters:
        - $ref: "#/components/parameters/Object"
        - $ref: "#/components/parameters/At"
        - {name: path, in: query, schema: {type: string}, description: 'A JSON array of a field''s name and then keys, such as `["orders", 7]`.'}
        - $ref: "#/components/parameters/From"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: A page.
          content: {application/json: {schema: {$ref: "#/components/schemas/StatePage"}}}
        <<: *failures

  /v1/values/transactions/{index}:
    get:
      operationId: getTransactionValue
      tags: [Values]
      summary: A transaction itself, in the binary form
      parameters: [$ref: "#/components/parameters/Index"]
      responses: *file
  /v1/values/results/{index}:
    get:
      operationId: getResultValue
      tags: [Values]
      summary: A transaction's result, in the binary form
      parameters: [$ref: "#/components/parameters/Index"]
      responses: *file
  /v1/values/entries/{object}/{position}:
    get:
      operationId: getEntryValue
      tags: [Values]
      summary: A message in an object's log, in the binary form
      parameters:
        - $ref: "#/components/parameters/Object"
        - {name: position, in: path, required: true, schema: {$ref: "#/components/schemas/Count"}}
      responses: *file
  /v1/values/externals/{index}/{number}:
    get:
      operationId: getExternalValue
      tags: [Values]
      summary: An external's message, in the binary form
      parameters: [$ref: "#/components/parameters/Index", $ref: "#/components/parameters/Number"]
      responses: *file
  /v1/values/targets/{index}/{number}:
    get:
      operationId: getTargetValue
      tags: [Values]
      summary: An external's target, in the binary form
      parameters: [$ref: "#/components/parameters/Index", $ref: "#/components/parameters/Number"]
      responses: *file

  /v1/watch/transactions:
    get:
      operationId: watchTransactions
      tags: [Streams]
      summary: Follow receipts. A participant gets its own
      description: Each event's data is a TransactionEvent.
      parameters:
        - $ref: "#/components/parameters/Cursor"
        - $ref: "#/components/parameters/LastEventID"
        - $ref: "#/components/parameters/Effects"
      responses: &stream
        "200":
          description: |
            Server-sent events, in order, with no gap or repeat. Each `id` says where to resume, on any
            node. Something is sent about every second. The last event is named `end`, and its data
            is a Failure that says why.
          content: {text/event-stream: {schema: {type: string}}}
        "409": {$ref: "#/components/responses/Refused"}
        <<: *failures
  /v1/watch/objects/{object}:
    get:
      operationId: watchObject
      tags: [Streams]
      summary: Follow an object's log. The object need not exist yet
      description: Each event's data is an EntryEvent.
      parameters:
        - $ref: "#/components/parameters/Object"
        - $ref: "#/components/parameters/Cursor"
        - $ref: "#/components/parameters/LastEventID"
      responses: *stream
  /v1/watch/inbox:
    get:
      operationId: watchInbox
      tags: [Streams]
      summary: Follow what objects send to the caller's proxy
      description: Each event's data is an EntryEvent.
      parameters:
        - $ref: "#/components/parameters/Cursor"
        - $ref: "#/components/parameters/LastEventID"
      responses: *stream
  /v1/watch/routes/{route}:
    get:
      operationId: watchRoute
      tags: [Streams]
      summary: Follow what objects emit on a route. The route need not have been added
      description: Each event's data is an ExternalEvent.
      parameters:
        - {name: route, in: path, required: true, schema: {type: string}}
        - $ref: "#/components/parameters/Cursor"
        - $ref: "#/components/parameters/LastEventID"
      responses: *stream

  /v1/me:
    get:
      operationId: whoAmI
      tags: [Cluster]
      summary: The caller's name, role and limits
      responses:
        "200":
          description: On an open cluster, an admin with no name.
          content: {application/json: {schema: {$ref: "#/components/schemas/Me"}}}
        <<: *failures
  /v1/status:
    get:
      operationId: getStatus
      tags: [Cluster]
      summary: Every node's role, progress and root
      responses:
        "200":
          description: Each node speaks for itself, so this needs no quorum.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        <<: *failures
  /v1/members:
    get:
      operationId: listMembers
      tags: [Cluster]
      summary: The members as the leader sees them, with their lag
      responses:
        "200":
          description: Sorted by name.
          content: {application/json: {schema: {$ref: "#/components/schemas/Members"}}}
        <<: *failures
  /v1/figures:
    get:
      operationId: getFigures
      tags: [Cluster]
      summary: What this node has counted since it started
      responses:
        "200":
          description: Subtract two answers for rates. The counts start again when the node does.
          content: {application/json: {schema: {$ref: "#/components/schemas/Figures"}}}
        <<: *failures
  /v1/audits:
    post:
      operationId: audit
      tags: [Cluster]
      summary: Check that all replicas agree, or find where they part
      responses:
        "200":
          description: The audit ran, whatever its verdict. Nothing is stored.
          content: {application/json: {schema: {$ref: "#/components/schemas/Audit"}}}
        <<: *failures
  /v1/examples:
    get:
      operationId: listExamples
      tags: [Cluster]
      summary: The source of the example objects
      responses:
        "200":
          description: Sorted by name.
          content: {application/json: {schema: {$ref: "#/components/schemas/Examples"}}}
        <<: *failures
  /v1/openapi.json:
    get:
      operationId: getDocument
      tags: [Cluster]
      summary: This document
      security: []
      responses:
        "200":
          description: OpenAPI 3.0.
          content: {application/json: {schema: {type: object}}}
        <<: *failures

components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      bearerFormat: JWT
      description: What `cluster-cli token` prints. An open cluster needs none.

  parameters:
    Object: {name: object, in: path, required: true, schema: {$ref: "#/components/schemas/Identity"}}
    Method: {name: method, in: path, required: true, schema: {type: string}}
    Index: {name: index, in: path, required: true, schema: {$ref: "#/components/schemas/Index"}}
    Number: {name: number, in: path, required: true, schema: {$ref: "#/components/schemas/Count"}, description: "Its place among the transaction's externals, from 0."}
    Key:
      name: Idempotency-Key
      in: header
      description: The request ID, remembered for ever. A key runs at most one transaction.
      schema: {type: string, minLength: 1, maxLength: 128}
    Gas:
      name: gas
      in: query
      description: The gas limit. By default the cluster's, or more to store a large program.
      schema: {type: integer, format: int64, minimum: 1}
    Effects: {name: effects, in: query, schema: {type: boolean, default: false}, description: Give entries and externals too.}
    At: {name: at, in: query, schema: {$ref: "#/components/schemas/Index"}, description: "Just after this index, and not now."}
    As: {name: as, in: query, schema: {type: string}, description: "The principal to run as, if not the caller."}
    File: {name: file, in: query, schema: {type: string}, description: "The file's name, for a body that has none."}
    From: {name: from, in: query, schema: {$ref: "#/components/schemas/Count"}, description: Where the page starts.}
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000}, description: The most wanted. A page may have fewer.}
    Cursor: {name: from, in: query, schema: {type: string}, description: "An index, or an event's id. Without it the stream has only what is new."}
    LastEventID: {name: Last-Event-ID, in: header, schema: {type: string}, description: The last id received. It overrides `from`.}

  headers:
    Key: {required: true, schema: {type: string}, description: "The request ID, which the node made if the request had none."}
    RetryAfter: {required: true, schema: {type: integer, minimum: 1}, description: Seconds.}

  requestBodies:
    Source:
      required: true
      content:
        application/json: {schema: {$ref: "#/components/schemas/Source"}}
        multipart/form-data:
          schema:
            type: object
            required: [file]
            properties:
              file: {type: array, items: {type: string, format: binary}, description: "The file to compile, and then those that it loads."}
              args: {type: string, description: A JSON array.}
              kwargs: {type: string, description: A JSON object.}
        text/plain: {schema: {type: string}}
    Arguments:
      content:
        application/json: {schema: {$ref: "#/components/schemas/Arguments"}}
    Transaction:
      required: true
      content:
        application/json: {schema: {$ref: "#/components/schemas/Transaction"}}
        text/plain: {schema: {type: string, description: "The text form of [program, input]."}}
        application/octet-stream: {schema: {type: string, format: binary, description: Its binary form.}}

  responses:
    Aborted:
      description: It ran and changed nothing. Unless it was a dry run it has an index, and its key is spent.
      content: {application/json: {schema: {$ref: "#/components/schemas/Abort"}}}
    Refused:
      description: This attempt had no effect, and the same again would be refused too.
      content: &failure {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    Passing:
      description: This attempt had no effect. The same again may succeed, later or on another node.
      headers: {Retry-After: {$ref: "#/components/headers/RetryAfter"}}
      content: *failure
    Unknown:
      description: It may be in the ledger, now or later. Send it again with the same Idempotency-Key.
      headers:
        Retry-After: {$ref: "#/components/headers/RetryAfter"}
        Idempotency-Key: {$ref: "#/components/headers/Key"}
      content: *failure

  schemas:
    Index: {type: integer, format: int64, minimum: 1, description: A place in the ledger. Genesis is 1.}
    Count: {type: integer, format: int64, minimum: 0}
    Time: {type: integer, format: int64, description: Unix milliseconds.}
    Identity: {type: string, pattern: "^[0-9]+$", description: A decimal number below 2^128.}
    Hash: {type: string, pattern: "^[0-9a-f]{64}$"}
    Text: {type: string, description: "A value of the kernel in its text form, such as `[16, [42, 200]]`."}
    Value:
      nullable: true
      description: |
        A value of the language. It is plain JSON, except for an object whose one member starts with `$`:

        - `{"$int": "DIGITS"}` is an integer. Those beyond 2^53 - 1, and so most identities, come this way.
        - `{"$dict": [[key, value], ...]}` is a dict with a key that is no string, or starts with `$`.
        - `{"$bytes": "BASE64"}` is a string that is not UTF-8.
        - `{"$tuple": [...]}` is a tuple. Tuples come back as arrays.
        - `{"$code": "FILE.star"}` is the program of one of the request's `files`. It comes back as `{"$code_hash": "HEX"}`.

        There are no floats.
    Files: {type: object, additionalProperties: {type: string}, description: "Source by its path, such as `lib/math.star`."}

    Arguments:
      type: object
      additionalProperties: false
      properties:
        <<: &arguments
          args: {type: array, items: {$ref: "#/components/schemas/Value"}}
          kwargs: {type: object, additionalProperties: {$ref: "#/components/schemas/Value"}}
        files: {$ref: "#/components/schemas/Files"}
    Source:
      type: object
      additionalProperties: false
      properties:
        <<: &deployment
          <<: *arguments
          file: {type: string, default: main.star, description: "The name of the file to compile, which is part of its program."}
          source: {type: string, description: "That file's text, unless it is among `files`."}
        files: {$ref: "#/components/schemas/Files"}
    Transaction:
      type: object
      description: It has either `calls` or `transaction`.
      additionalProperties: false
      properties:
        calls:
          type: array
          description: The receipt's `value` lists their results.
          minItems: 1
          items:
            type: object
            description: An `object` and a `method` to call, or a `file` or `source` to deploy.
            additionalProperties: false
            properties:
              object: {description: "An identity, as a string of digits or as a Value."}
              method: {type: string}
              <<: *deployment
        files: {$ref: "#/components/schemas/Files"}
        transaction: {$ref: "#/components/schemas/Text"}

    Problem:
      type: object
      required: [code, message]
      properties:
        code:
          type: string
          x-extensible-enum: [invalid, compile_error, unauthenticated, denied, cross_origin, unknown_host, not_found,
            method_not_allowed, too_slow, request_id_reused, other_history, too_large, wrong_content_type, aborted,
            overloaded, internal, unavailable, unknown, disk_full]
        message: {type: string, description: "The cause and the remedy, for people. It may quote a program or the request."}
        retry_after_ms: {$ref: "#/components/schemas/Count"}
        file: {type: string, description: Of a fault in source.}
        line: {type: integer, minimum: 1}
        column: {type: integer, minimum: 1, description: It counts characters.}
    Failure:
      type: object
      required: [outcome, error]
      properties:
        outcome: {type: string, enum: [refused, unknown]}
        request_id: {type: string}
        error: {$ref: "#/components/schemas/Problem"}

    Receipt:
      type: object
      required: [index, time, outcome, gas]
      properties: &receipt
        index: {$ref: "#/components/schemas/Index"}
        time: {$ref: "#/components/schemas/Time"}
        request_id: {type: string}
        submitter: {type: string, description: "A principal's name, `route:NAME` or `node:NAME`."}
        repeated: {type: boolean, description: "The key had been used, and this is the first receipt again."}
        outcome: {type: string, enum: [committed, aborted]}
        reason: {type: string, description: "Why it aborted, with what a veto said."}
        kind: {type: string, description: The reason alone., x-extensible-enum: [veto, bad instruction, unknown object, bad operand, out of gas, too deep]}
        source: {type: string, description: The line that vetoed.}
        result: {$ref: "#/components/schemas/Text"}
        abbreviated: {type: boolean, description: A text here is only the start of its value. /v1/values has the whole.}
        result_hash: {$ref: "#/components/schemas/Hash"}
        value: {$ref: "#/components/schemas/Value"}
        object: {$ref: "#/components/schemas/Identity"}
        gas: {$ref: "#/components/schemas/Count"}
        entries: {type: array, items: {$ref: "#/components/schemas/Entry"}, description: "Absent if not asked for, withheld from a participant, or too many for this answer."}
        externals: {type: array, items: {$ref: "#/components/schemas/External"}, description: Absent when `entries` is.}
        withheld: {type: boolean, description: "Effects were asked for, and the caller is a participant."}
    Abort:
      type: object
      required: [index, time, outcome, reason, kind, gas, error]
      properties:
        <<: *receipt
        error: {$ref: "#/components/schemas/Problem"}
    TransactionEvent:
      type: object
      required: [cursor, index, time, outcome, gas, command]
      properties:
        <<: *receipt
        cursor: &cursor {type: string, description: "INDEX.OFFSET, where the offset orders one transaction's events. An external's is its number."}
        command: &command {type: string, description: "What has the index: `transaction`, or an administrative command such as `genesis` or `limits`."}
    TransactionRecord:
      type: object
      required: [index, time, outcome, gas, command]
      properties:
        <<: *receipt
        command: *command
        transaction: {$ref: "#/components/schemas/Text"}
        transaction_hash: {$ref: "#/components/schemas/Hash"}
        calls: {type: array, items: {$ref: "#/components/schemas/Step"}, description: "All that the transaction does, if it was made of calls."}
        gas_limit: {$ref: "#/components/schemas/Count"}
        cluster_id: {type: string}
        semantics: {type: integer}
        admin: {type: string, description: "Of a secured cluster's genesis."}
        shard: {type: integer}
        change: {$ref: "#/components/schemas/PrincipalChange"}
        route: {$ref: "#/components/schemas/Route"}
        limits: {$ref: "#/components/schemas/Limits"}
    Step:
      type: object
      description: A call of an object, or the deployment of the program with a hash.
      properties:
        object: {$ref: "#/components/schemas/Identity"}
        code_hash: {$ref: "#/components/schemas/Hash"}
        <<: &call
          method: {type: string}
          args: {type: array, items: {$ref: "#/components/schemas/Value"}, description: Absent if malformed or too large.}
          kwargs: {$ref: "#/components/schemas/Value"}
    Entry:
      type: object
      required: [object, caller, message]
      properties: &entry
        object: {$ref: "#/components/schemas/Identity"}
        position: {$ref: "#/components/schemas/Count"}
        index: {$ref: "#/components/schemas/Index"}
        caller: {$ref: "#/components/schemas/Identity"}
        message: {$ref: "#/components/schemas/Text"}
        abbreviated: {type: boolean}
        message_hash: {$ref: "#/components/schemas/Hash"}
        checkpoint: {type: boolean, description: The object is saving its state.}
        reload: {type: boolean, description: "The object is reading its state again, after a call that may have changed it."}
        <<: *call
    External:
      type: object
      required: [sender, target, message]
      properties: &external
        index: {$ref: "#/components/schemas/Index"}
        sender: {$ref: "#/components/schemas/Identity"}
        target: {$ref: "#/components/schemas/Text"}
        message: {$ref: "#/components/schemas/Text"}
        abbreviated: {type: boolean}
        target_hash: {$ref: "#/components/schemas/Hash"}
        message_hash: {$ref: "#/components/schemas/Hash"}
        route: {type: string}
        value: {$ref: "#/components/schemas/Value"}
    EntryEvent:
      type: object
      required: [cursor, object, position, index, caller, message]
      properties: {<<: *entry, cursor: *cursor}
    ExternalEvent:
      type: object
      required: [cursor, index, sender, target, message]
      properties: {<<: *external, cursor: *cursor}
    TransactionPage:
      type: object
      required: [latest, transactions]
      properties:
        latest: {$ref: "#/components/schemas/Index"}
        transactions: {type: array, items: {$ref: "#/components/schemas/TransactionRecord"}}
        next: {type: integer, format: int64, description: "The `before` of the next page, if there is one."}
    Trace:
      type: object
      required: [index, outcome, gas, length, folded, events]
      properties:
        index: {$ref: "#/components/schemas/Index"}
        outcome: {type: string, enum: [committed, aborted]}
        reason: {type: string}
        source: {type: string, description: The line at which it aborted.}
        result: {$ref: "#/components/schemas/Text"}
        gas: {$ref: "#/components/schemas/Count"}
        length: {type: integer, format: int64, description: How many events there are at this detail.}
        folded: {type: integer, format: int64, description: How many sends this detail leaves out.}
        events: {type: array, items: {$ref: "#/components/schemas/TraceEvent"}}
        next: &next {type: integer, format: int64, description: "The `from` of the next page, if there is one."}
    TraceEvent:
      type: object
      description: A send, which has a `case`, or an `instruction`. Its texts end in ... where they are cut.
      required: [number, depth, gas_before]
      properties:
        number: {$ref: "#/components/schemas/Count"}
        depth: {type: integer, description: How many of the sends shown it is inside.}
        gas_before: {$ref: "#/components/schemas/Count"}
        case: {type: string, x-extensible-enum: [built-in, kernel, persistent, closure, external, ephemeral, invalid]}
        caller: {$ref: "#/components/schemas/Identity"}
        target: {$ref: "#/components/schemas/Text"}
        message: {$ref: "#/components/schemas/Text"}
        <<: *call
        result: {$ref: "#/components/schemas/Text"}
        value: {$ref: "#/components/schemas/Value"}
        aborted: {type: boolean, description: The transaction aborted before this send returned.}
        gas: {$ref: "#/components/schemas/Count"}
        builtin: {type: string, description: The name of a built-in target.}
        checkpoint: {type: boolean, description: The object is saving its state.}
        route: {type: string, description: "Of an external that has the form of an `emit`, whose value is `emitted`."}
        emitted: {$ref: "#/components/schemas/Value"}
        instruction: {type: string}
        height: {type: integer}
        top: {type: array, items: {$ref: "#/components/schemas/Text"}}

    LedgerObject:
      type: object
      required: [object, creator, index, length, code_hash]
      properties:
        object: {$ref: "#/components/schemas/Identity"}
        creator: {$ref: "#/components/schemas/Identity"}
        index: {$ref: "#/components/schemas/Index"}
        length: {type: integer, format: int64, description: Of its log.}
        code_hash: {$ref: "#/components/schemas/Hash"}
        file: {type: string, description: "What its program says that it was compiled from."}
        methods: {type: array, items: {type: string}}
    LogPage:
      type: object
      required: [length, entries]
      properties:
        length: &length {type: integer, format: int64, description: Of all pages together.}
        entries: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        next: *next
    StatePage:
      type: object
      required: [index, length, items]
      properties:
        index: {$ref: "#/components/schemas/Index"}
        length: *length
        next: *next
        items:
          type: array
          items:
            type: object
            description: It has no `value` if that is large or contains itself. Add its `key` to `path` to look inside.
            required: [type]
            properties:
              key: {$ref: "#/components/schemas/Value"}
              type: {type: string, description: As `type()` names it.}
              length: {type: integer, format: int64, description: "Of a list, tuple or dict that is not empty."}
              value: {$ref: "#/components/schemas/Value"}
    Program:
      type: object
      required: [hash, bytes, methods, program]
      properties:
        hash: {$ref: "#/components/schemas/Hash"}
        bytes: {type: integer}
        methods:
          type: array
          items:
            type: object
            required: [name, signature]
            properties: {name: {type: string}, signature: {type: string}, doc: {type: string}}
        program: {$ref: "#/components/schemas/Text"}
        abbreviated: {type: boolean}
    Examples:
      type: object
      required: [examples]
      properties:
        examples:
          type: array
          items:
            type: object
            required: [name, files]
            properties: {name: {type: string}, files: {$ref: "#/components/schemas/Files"}}

    Limits:
      type: object
      description: In a change of limits, a zero kept its limit.
      required: [default_gas, max_gas]
      properties:
        default_gas: {$ref: "#/components/schemas/Count"}
        max_gas: {$ref: "#/components/schemas/Count"}
    Quota:
      type: object
      description: So much a second. Null is no limit, and in a change zero is the default.
      required: [transactions, gas, bytes]
      properties:
        transactions: &rate {type: integer, format: int64, nullable: true}
        gas: *rate
        bytes: *rate
    Role: {type: string, x-extensible-enum: [admin, auditor, participant]}
    Me:
      type: object
      required: [name, role, proxy, quota, revoked, limits]
      properties:
        name: {type: string, description: Empty on an open cluster.}
        role: {$ref: "#/components/schemas/Role"}
        key: {type: string, format: byte, description: An Ed25519 public key.}
        proxy: {$ref: "#/components/schemas/Identity"}
        quota: {$ref: "#/components/schemas/Quota"}
        revoked: {type: boolean}
        added: {$ref: "#/components/schemas/Index"}
        reset: {type: integer, format: int64, description: The last index at which somebody else replaced its key.}
        limits: {$ref: "#/components/schemas/Limits"}
    PrincipalChange:
      type: object
      description: A command that decided who may do what.
      required: [index, time, kind]
      properties:
        index: {$ref: "#/components/schemas/Index"}
        time: {$ref: "#/components/schemas/Time"}
        kind: {type: string, x-extensible-enum: [add, rotate, reset, recover, revoke, quota]}
        submitter: {type: string}
        name: {type: string}
        role: {$ref: "#/components/schemas/Role"}
        key: {type: string, format: byte}
        quota: {$ref: "#/components/schemas/Quota"}
    Route:
      type: object
      description: A route, as a command left it.
      required: [name]
      properties:
        name: {type: string}
        url: {type: string}
        from: {type: array, items: {type: string}, description: The objects that may send on it.}
        to: {$ref: "#/components/schemas/Identity"}
        gas: {$ref: "#/components/schemas/Count"}
        through: {type: string, description: The cursor of the last external that a skip gave up on.}
    Status:
      type: object
      required: [node, cluster_id, epoch, leader, limits, nodes]
      properties:
        node: {type: string, description: The one that answered.}
        cluster_id: {type: string}
        epoch: {$ref: "#/components/schemas/Count"}
        leader: {type: string, description: Empty if there is none.}
        limits: {$ref: "#/components/schemas/Limits"}
        nodes:
          type: array
          items:
            type: object
            required: [name, id, peer_address, role, voter, ready, applied, root]
            properties:
              name: {type: string}
              id: {type: string}
              peer_address: {type: string}
              role: {type: string, x-extensible-enum: [leader, follower, candidate, starting, unreachable]}
              voter: {type: boolean}
              ready: {type: boolean}
              applied: {$ref: "#/components/schemas/Count"}
              root: {type: string, description: Nodes that have applied the same index have the same root.}
              error: {type: string}
    Members:
      type: object
      required: [members]
      properties:
        members:
          type: array
          items:
            type: object
            required: [name, id, peer_address, kind, voter, state, lag, clock_skew_ms]
            properties:
              name: {type: string}
              id: {type: string}
              peer_address: {type: string}
              kind: {type: string, x-extensible-enum: [voter, learner, read-only]}
              voter: {type: boolean}
              state: {type: string, x-extensible-enum: [leader, follower, unreachable, not-joined, unknown]}
              lag: {type: integer, format: int64, description: In entries of the leader's Raft log.}
              clock_skew_ms: {type: integer, format: int64}
    Figures:
      type: object
      required: [node, time, applied, committed, aborted, gas, refused, unknown, submit, sync]
      properties:
        node: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        applied: {type: integer, format: int64, description: The last index that this node has applied.}
        committed: &executed {type: integer, format: int64, description: "Of all the transactions that this node executed, replays included."}
        aborted: *executed
        gas: *executed
        refused: &answered {type: integer, format: int64, description: Of the transactions that were sent to this node.}
        unknown: *answered
        submit: {$ref: "#/components/schemas/Latencies"}
        sync: {$ref: "#/components/schemas/Latencies"}
    Latencies:
      type: object
      description: In microseconds. `counts[i]` took at most `bounds_us[i]`.
      required: [count, sum_us, bounds_us, counts]
      properties:
        count: {$ref: "#/components/schemas/Count"}
        sum_us: {$ref: "#/components/schemas/Count"}
        bounds_us: {type: array, items: {$ref: "#/components/schemas/Count"}}
        counts: {type: array, items: {$ref: "#/components/schemas/Count"}}
    Audit:
      type: object
      required: [verdict, index, root, replayed, replicas, differences]
      properties:
        verdict: &verdict {type: string, enum: [agree, differ, unknown]}
        index: {$ref: "#/components/schemas/Count"}
        root: {type: string}
        replayed: {type: boolean}
        problem: {type: string}
        replicas:
          type: array
          items:
            type: object
            required: [name, voter, verdict, index, root]
            properties:
              name: {type: string}
              voter: {type: boolean}
              verdict: *verdict
              index: {$ref: "#/components/schemas/Count"}
              root: {type: string}
              problem: {type: string}
        differences: {type: array, items: {$ref: "#/components/schemas/Difference"}}
    Difference:
      type: object
      description: The first index at which some replicas part.
      required: [index, cause, sides]
      properties:
        index: {$ref: "#/components/schemas/Count"}
        raft_index: {$ref: "#/components/schemas/Count"}
        cause: {type: string, x-extensible-enum: [log, execution, storage]}
        parts: {type: array, items: {type: string}}
        sides:
          type: array
          items:
            type: object
            required: [replicas, majority, root, receipt]
            properties:
              replicas: {type: array, items: {type: string}}
              majority: {type: boolean}
              root: {type: string}
              receipt: {$ref: "#/components/schemas/SideReceipt"}
    SideReceipt:
      type: object
      nullable: true
      description: One side's receipt, cut down to what people can compare.
      properties:
        request_id: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        command_hash: {type: string, description: The start of the hash of what was asked for.}
        outcome: {type: string, enum: [committed, aborted]}
        reason: {type: string}
        result: {type: string}
        gas: {$ref: "#/components/schemas/Count"}
        entries:
          type: array
          items: {type: object, properties: {object: {type: string}, caller: {type: string}, message: {type: string}}}
        externals:
          type: array
          items: {type: object, properties: {sender: {type: string}, target: {type: string}, message: {type: string}}}
        omitted: {$ref: "#/components/schemas/Count"}
