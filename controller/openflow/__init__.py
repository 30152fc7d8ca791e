"""Rules and groups in OpenFlow's own forms.

`wire` has the messages of version 1.3, and `action_codec` and `fields` their parts. `ofctl` has the text that
`ovs-ofctl` reads. `session` turns a change into messages, and the replies into a result.
`packets` has the messages that carry a packet to the controller and back.
"""
