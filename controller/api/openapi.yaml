openapi: 3.1.0
info:
  title: chainsteer controller
  version: "1"
  description: >-
    The state of a running controller and, if it was started with --token-file, its plan and inventory.
    Answers may gain keys.
paths:
  /healthz:
    get:
      summary: The plan's state, as one line of text
      responses:
        "200": {description: "`in force`, `draining` or `updating`", content: &text {text/plain: {schema: {type: string}}}}
        "503": {description: "`degraded`", content: *text}
  /status:
    get:
      summary: The plan, the switches and the chains
      responses:
        "200":
          description: The status
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
  /metrics:
    get:
      summary: The status for Prometheus
      responses:
        "200": {description: Prometheus's text format, content: *text}
  /openapi.json:
    get:
      summary: This description
      responses:
        "200": {description: OpenAPI 3.1, content: {application/json: {schema: {type: object}}}}
  /plan:
    get: &get-text
      summary: The text that is in force
      security: &token [{token: []}]
      responses:
        "200": {description: The text, headers: &etag {ETag: {$ref: "#/components/headers/ETag"}}, content: *text}
        "401": &refused {$ref: "#/components/responses/Refused"}
    put: &put-text
      summary: Check a new text against the other one in force, store it, and apply it
      security: *token
      parameters: &if-match
        - name: If-Match
          in: header
          description: Replace only the version that has this ETag.
          schema: {type: string}
      requestBody:
        required: true
        description: The file as it is, in YAML or JSON. At most 50 MB, sent within 30 s, with a Content-Length.
        content: {application/octet-stream: {}}
      responses: &put-responses
        "202":
          description: Stored durably. It is in force once /status has these hashes and `in_force`.
          headers: *etag
          content: {application/json: {schema: {$ref: "#/components/schemas/Stored"}}}
        "400": {$ref: "#/components/responses/Refused", description: The request is malformed.}
        "401": {$ref: "#/components/responses/Refused", description: The token is missing or wrong.}
        "405": {$ref: "#/components/responses/Refused", description: The controller has no --token-file.}
        "411": {$ref: "#/components/responses/Refused", description: There is no Content-Length.}
        "412": {$ref: "#/components/responses/Refused", description: If-Match names another version.}
        "413": {$ref: "#/components/responses/Refused", description: The body is too large.}
        "422": {$ref: "#/components/responses/Refused", description: The upload has `problems`.}
        "503": {$ref: "#/components/responses/Refused", description: The files or etcd cannot be written.}
  /inventory:
    get: *get-text
    put: *put-text
  /config:
    get:
      summary: Both texts
      security: *token
      responses:
        "200":
          description: Both texts, as strings
          headers: *etag
          content: &config {application/json: {schema: {$ref: "#/components/schemas/Config"}}}
        "401": *refused
    put:
      summary: Replace the plan and the inventory at once
      security: *token
      parameters: *if-match
      requestBody: {required: true, content: *config}
      responses: *put-responses
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  headers:
    ETag:
      description: The SHA-256 of the text, in quotes. For /config it is those of the plan and the inventory, joined by `-`.
      schema: {type: string}
  responses:
    Refused:
      description: Nothing has changed.
      content: {application/json: {schema: {$ref: "#/components/schemas/Refusal"}}}
  schemas:
    Config:
      type: object
      required: [plan, inventory]
      additionalProperties: false
      properties:
        plan: &document {type: [string, object], description: "A file's text, or the JSON itself"}
        inventory: *document
    Stored:
      type: object
      required: [sha256, inventory_sha256, warnings]
      properties:
        sha256: &string {type: string}
        inventory_sha256: *string
        warnings: &strings {type: array, items: *string}
    Refusal:
      type: object
      required: [error]
      properties:
        error: *string
        files: {type: object, description: What `problems` call the plan and the inventory}
        problems:
          type: array
          items:
            type: object
            properties: {message: *string, file: &maybe {type: [string, "null"]}, line: {type: [integer, "null"]}}
    Status:
      type: object
      required: [version, framework, state, in_force, plan, last_reload, reloads, switches, chains, cluster]
      properties:
        version: {const: 1}
        framework: *string
        state: {enum: [updating, draining, in force, degraded]}
        in_force: &boolean {type: boolean}
        plan:
          type: object
          properties: {file: *string, sha256: *string, inventory: *string, inventory_sha256: *string, loaded_at: *string}
        last_reload: {type: [object, "null"], properties: {ok: *boolean, at: *string, error: *maybe}}
        reloads: {type: object, properties: {accepted: &integer {type: integer}, refused: *integer}}
        cluster:
          type: [object, "null"]
          description: Null without --etcd.
          properties:
            name: *string
            role: {enum: [leader, follower]}
            leader: *maybe
            generation: {type: [integer, "null"]}
            etcd: {type: object, properties: {urls: *strings, reachable: *boolean, error: *maybe}}
        switches:
          type: array
          items:
            type: object
            properties:
              node: *maybe
              dpid: *string
              state: {enum: [connected, silent, absent]}
              rules: {type: [integer, "null"]}
              problems: *strings
              drops: {type: object, additionalProperties: *integer, description: Packets by cause}
        rejected: *strings
        old_instances:
          type: array
          items:
            type: object
            properties: {instance: *string, can_be_switched_off: *boolean, seconds_left: {type: [integer, "null"]}}
        chains:
          type: array
          items:
            type: object
            properties:
              request: *string
              state: {enum: [up, rerouted, lossy, stalled, pending, down]}
              cause: *maybe
              detour: *boolean
              number: {type: integer, description: "Which part of a split request, from 1"}
              standby: *boolean
              size: *integer
              active: {type: boolean, description: Whether new connections are put on it}
              taps: {type: array, items: {type: object, properties: {instance: *string, fault: *maybe}}}
              forward: &lane {$ref: "#/components/schemas/Direction"}
              reply: *lane
    Direction:
      type: object
      properties:
        path: *strings
        cookie: *string
        entered: *integer
        delivered: *integer
        stages:
          type: array
          items: {type: object, properties: {instance: *string, in: *integer, out: *integer}}
        loss:
          type: [object, "null"]
          description: Where recent packets have vanished.
          properties:
            instance: *maybe
            link: {type: [array, "null"], items: *string}
            lost: *integer
            of: *integer
            stalled: *boolean
            remark: *string
